package demo

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// generate makes a dataset of one large file, many small ones and a link.
func generate(dir string) error {
	if err := os.MkdirAll(filepath.Join(dir, "samples"), 0o755); err != nil {
		return err
	}
	for i := range 200 {
		if err := writeRandom(filepath.Join(dir, "samples", fmt.Sprintf("%03d.bin", i)), 4<<10, 0o640); err != nil {
			return err
		}
	}
	if err := writeRandom(filepath.Join(dir, "weights.bin"), 64<<20, 0o644); err != nil {
		return err
	}
	return os.Symlink("weights.bin", filepath.Join(dir, "latest"))
}

func writeRandom(path string, size int64, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = io.CopyN(file, rand.Reader, size)
	return errors.Join(err, file.Close())
}
