package store

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// stageFile writes a file of zeros, and calls between halfway.
func stageFile(t *testing.T, between func(s *diskStage, path string)) *diskStage {
	const blocks = 2 * iodepth.RequestSize / blockSize
	root := t.TempDir()
	stage, _, err := survey(t, &Disk{}, root, blocks*blockSize)
	for n := int64(0); n < blocks && err == nil; n++ {
		if err = stage.WriteBlocks(n, [][]byte{make([]byte, blockSize)}, iodepth.New(t.Context())); n == blocks/2 {
			staged, _ := filepath.Glob(filepath.Join(root, dataset.StagingPrefix+"*", dataName, "f"))
			between(stage.(*diskStage), staged[0])
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return stage.(*diskStage)
}

func TestUntouchedStagingIsNotReadBack(t *testing.T) {
	s := stageFile(t, func(_ *diskStage, path string) { _, _ = os.ReadFile(path) })
	if s.intruders.watch(s.staging.lock) != nil {
		t.Skip("this system does not report writers")
	}
	if blocks, err := s.unsettled(t.Context(), s.held, nil); err != nil || len(blocks) > 0 {
		t.Errorf("it would read %v: %v", blocks, err)
	}
}

func TestDamageWhileAFileIsStagedIsFound(t *testing.T) {
	overwrite := func(t *testing.T, path string) {
		dd := exec.CommandContext(t.Context(), "dd", "of="+path, "bs=4096", "seek=3", "conv=notrunc")
		dd.Stdin = strings.NewReader("damage")
		if out, err := dd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	for name, damage := range map[string]func(*testing.T, *diskStage, string){
		"between two writes": func(t *testing.T, _ *diskStage, path string) { overwrite(t, path) },
		"during a write, which hides it from the stamp": func(t *testing.T, s *diskStage, path string) {
			file, err := s.writing.Get(1)
			if err != nil {
				t.Fatal(err)
			}
			defer file.Release()
			s.beginChange(file.Value)
			defer s.endChange(file.Value)
			if overwrite(t, path); s.rereads() && s.intruders.watch(file.Value.File) != nil {
				t.Skip("this file system does not report writers")
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := stageFile(t, func(s *diskStage, path string) { damage(t, s, path) })
			if damaged, err := s.Settle(t.Context(), s.layout.Size); err != nil || !slices.Equal(damaged, spans.Of(3, 4)) {
				t.Errorf("found %v: %v", damaged, err)
			}
		})
	}
}
