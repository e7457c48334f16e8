package store

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const blockSize = 4096

// The dataset of these tests is one file of three blocks: a's, b's and c's.
func block(n int64) []byte { return bytes.Repeat([]byte{'a' + byte(n)}, blockSize) }

func survey(t *testing.T, d *Disk, root string, size int64) (Stage, Needs, error) {
	d.Place, d.Policy.Node = Place{Root: root, Within: ".", Path: "."}, "node"
	m := &dataset.Manifest{Single: true, Entries: []dataset.Entry{{Lacks: dataset.NoAttributes}, {Name: "f", Kind: dataset.File, Size: size, Mode: 0o644}}}
	stage, needs, err := d.Survey(t.Context(), m, wire.Header{BlockSize: blockSize, Size: size})
	if err == nil {
		t.Cleanup(func() { stage.Close(nil) })
	}
	return stage, needs, err
}

// releasedStaging is what the first release left after two blocks.
func releasedStaging(t *testing.T) (root, lock string) {
	root = t.TempDir()
	if err := os.CopyFS(root, os.DirFS("testdata/v1")); err != nil {
		t.Fatal(err)
	}
	locks, _ := filepath.Glob(filepath.Join(root, dataset.StagingPrefix+"*", lockName))
	return root, locks[0]
}

func TestReleasedStagingStillResumes(t *testing.T) {
	root, _ := releasedStaging(t)
	stage, needs, err := survey(t, &Disk{}, root, 3*blockSize)
	if err != nil || !slices.Equal(needs.Sums, spans.Of(0, 2)) || !slices.Equal(needs.Blocks, spans.Of(2, 3)) {
		t.Fatalf("%+v, %v", needs, err)
	}
	for n := range int64(2) {
		bufs := [][]byte{make([]byte, blockSize)}
		if err := stage.RecallBlocks(n, bufs, iodepth.New(t.Context()), func(n int64, data []byte) bool { return bytes.Equal(data, block(n)) }); len(bufs[0]) != blockSize {
			t.Fatalf("block %d was not found: %v", n, err)
		}
	}
	err = stage.WriteBlocks(2, [][]byte{block(2)}, iodepth.New(t.Context()))
	damaged, settleErr := stage.Settle(t.Context(), 3*blockSize)
	_, commitErr := stage.Commit(&wire.Seal{})
	got, readErr := os.ReadFile(filepath.Join(root, "f"))
	left, _ := os.ReadDir(root)
	if err := errors.Join(err, settleErr, commitErr, readErr); err != nil || len(damaged) > 0 || len(left) != 1 || !bytes.Equal(got, slices.Concat(block(0), block(1), block(2))) {
		t.Errorf("%v; damaged %v; left %v", err, damaged, left)
	}
}

func TestNewerStagingIsLeftAlone(t *testing.T) {
	root, lock := releasedStaging(t)
	const newer = formatPrefix + "2\n"
	if err := os.WriteFile(lock, []byte(newer), 0o600); err != nil {
		t.Fatal(err)
	}
	_, _, err := survey(t, &Disk{}, root, 3*blockSize)
	if kept, _ := os.ReadFile(lock); err == nil || !strings.Contains(err.Error(), "newer treecast") || string(kept) != newer {
		t.Errorf("%v; the lock holds %q", err, kept)
	}
}

func TestExpirySparesStagingThatIsFreshOrInUse(t *testing.T) {
	root, expiry := t.TempDir(), &Expiry{Notes: t.TempDir(), After: time.Hour}
	stage, _, err := survey(t, &Disk{Policy: Policy{Expiry: expiry}}, root, blockSize)
	if err != nil {
		t.Fatal(err)
	}
	tomorrow := time.Now().Add(24 * time.Hour)
	inUse := expiry.Sweep(tomorrow)
	stage.Close(nil)
	fresh, old := expiry.Sweep(time.Now()), expiry.Sweep(tomorrow)
	left, _ := os.ReadDir(root)
	notes, _ := os.ReadDir(expiry.Notes)
	if len(inUse) != 0 || len(fresh) != 0 || len(old) != 1 || len(left)+len(notes) != 0 {
		t.Errorf("removed %q in use, %q fresh and %q old; left %v and %v", inUse, fresh, old, left, notes)
	}
}

func TestTooLittleSpaceIsKnownAtOnce(t *testing.T) {
	root := t.TempDir()
	_, _, err := survey(t, &Disk{}, root, wire.MaxPosition*blockSize)
	if left, _ := os.ReadDir(root); !errors.Is(err, wire.NoSpace) || !strings.Contains(err.Error(), "cannot write f: it needs 256 TiB") || len(left) > 0 {
		t.Errorf("%v; left %v", err, left)
	}
}

// A node that is asked for one name must not be able to plant another.
func TestOnlyTheNameAskedForMayArrive(t *testing.T) {
	for _, name := range []string{"wanted", ""} {
		root := t.TempDir()
		_, _, err := survey(t, &Disk{Expected: &Expected{Name: name}}, root, blockSize)
		if left, _ := os.ReadDir(root); !errors.Is(err, fs.ErrPermission) || len(left) > 0 {
			t.Errorf("%v; left %v", err, left)
		}
	}
}

func TestDamageInStagingIsFoundInEveryStretch(t *testing.T) {
	const stretch, blocks = largeFile / blockSize, 3*largeFile/blockSize + 1
	root := t.TempDir()
	stage, _, err := survey(t, &Disk{}, root, blocks*blockSize)
	for n := int64(0); n < blocks && err == nil; n++ {
		err = stage.WriteBlocks(n, [][]byte{block(n)}, iodepth.New(t.Context()))
	}
	staged, _ := filepath.Glob(filepath.Join(root, dataset.StagingPrefix+"*", dataName, "f"))
	if err != nil || len(staged) != 1 {
		t.Fatal(err, staged)
	}
	file, err := os.OpenFile(staged[0], os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	var want spans.Set
	for _, n := range []int64{0, stretch - 1, stretch, 2*stretch + 7, blocks - 1} {
		want.Add(n, n+1)
		if _, err := file.WriteAt([]byte("damage"), n*blockSize); err != nil {
			t.Fatal(err)
		}
	}
	if damaged, err := stage.Settle(t.Context(), blocks*blockSize); err != nil || !slices.Equal(damaged, want) {
		t.Errorf("found %v, want %v: %v", damaged, want, err)
	}
	for n := range int64(2) {
		buf := make([]byte, blockSize)
		if err := stage.ReadBlocks(n, [][]byte{buf}, iodepth.New(t.Context())); err != nil || stage.Vouches(n, buf) == want.Has(n) {
			t.Errorf("block %d: vouched for: %v, %v", n, stage.Vouches(n, buf), err)
		}
	}
}
