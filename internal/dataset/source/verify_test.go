package source

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Each change falls between the reading of a file's first block and of the rest.
func TestOnlyOneVersionOfAFilePasses(t *testing.T) {
	const blockSize, size = 4096, 4 * 4096
	write := func(path string, flags int, offset int64, length int) error {
		file, err := os.OpenFile(path, os.O_WRONLY|flags, 0)
		if err != nil {
			return err
		}
		defer file.Close()
		_, err = file.WriteAt(bytes.Repeat([]byte("b"), length), offset)
		return err
	}
	for name, test := range map[string]struct {
		change func(path string) error
		passes bool
	}{
		"touched":          {func(p string) error { return os.Chtimes(p, time.Time{}, time.Unix(1e9, 0)) }, true},
		"linked":           {func(p string) error { return os.Link(p, p+"2") }, true},
		"appended to":      {func(p string) error { return write(p, 0, size, 10) }, true},
		"half rewritten":   {func(p string) error { return write(p, 0, 0, size/2) }, false},
		"rewritten longer": {func(p string) error { return write(p, os.O_TRUNC, 0, 2*size) }, false},
		"cut":              {func(p string) error { return os.Truncate(p, size-1) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "f")
			if err := os.WriteFile(path, bytes.Repeat([]byte("a"), size), 0o644); err != nil {
				t.Fatal(err)
			}
			files, err := Open(t.Context(), Local(), []Item{{Path: path, Name: "f"}}, "", wire.Source{BlockSize: blockSize})
			if err != nil {
				t.Fatal(err)
			}
			defer files.Close()
			for block := range int64(size / blockSize) {
				if err = files.ReadBlocks(block, [][]byte{make([]byte, blockSize)}, iodepth.New(t.Context())); err == nil && block == 0 {
					err = test.change(path)
				}
				if err != nil {
					t.Fatal(err)
				}
			}
			if err := files.Verify(t.Context()); err != nil || (files.Omitted().Failures == 0) != test.passes {
				t.Errorf("%v; left out: %v", err, files.Omitted().Unsent)
			}
		})
	}
}
