//go:build linux

package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"

	"github.com/treecast/treecast/test/lab"
)

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30
)

// content describes a dataset: one file, or a tree if files is set.
type content struct {
	size      int64 // of each file that is not empty
	files     int
	perFolder int // 500 unless set
	// emptyRun is the number of empty files after each full one. A file on tmpfs
	// takes a whole page, so a million full ones would not fit three times.
	emptyRun int
}

func oneFile(size int64) content { return content{size: size} }

func (c content) bytes() int64 { return c.size * int64(max(1, c.files/(c.emptyRun+1))) }

type dataset struct {
	content
	path string
}

// at is where the dataset arrives on a host.
func (d dataset) at(host *lab.Host) string { return filepath.Join(host.Root, filepath.Base(d.path)) }

// dataset makes incompressible data, which lasts for the scenario.
func (b *bench) dataset(ctx context.Context, c content) (dataset, error) {
	name := fmt.Sprintf("%dx%d", c.files, c.size)
	return b.datasets.get(name, func() (dataset, error) {
		d := dataset{c, filepath.Join(b.memory, "datasets", name, "data")}
		var seed [32]byte
		rand.Read(seed[:])
		random := mathrand.NewChaCha8(seed)
		if c.files == 0 {
			return d, errors.Join(os.MkdirAll(filepath.Dir(d.path), 0o755), writeFile(d.path, random, c.size))
		}
		perFolder := cmp.Or(c.perFolder, 500)
		for i := range c.files {
			dir := filepath.Join(d.path, fmt.Sprintf("d%04d", i/perFolder))
			if i%perFolder == 0 {
				if err := errors.Join(ctx.Err(), os.MkdirAll(dir, 0o755)); err != nil {
					return d, err
				}
			}
			size := c.size
			if i%(c.emptyRun+1) != 0 {
				size = 0
			}
			if err := writeFile(filepath.Join(dir, fmt.Sprintf("f%07d", i)), random, size); err != nil {
				return d, err
			}
		}
		return d, nil
	})
}

func (b *bench) dropDatasets() error {
	clear(b.datasets.values)
	return os.RemoveAll(filepath.Join(b.memory, "datasets"))
}

func writeFile(path string, from io.Reader, size int64) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.CopyN(file, from, size)
	return errors.Join(err, file.Close())
}

// overwrite changes a share of the file, split over three places.
func (d dataset) overwrite(share float64) error {
	file, err := os.OpenFile(d.path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	patch := make([]byte, int(float64(d.size)*share/3))
	for _, percent := range []int64{11, 47, 83} {
		rand.Read(patch)
		_, writeErr := file.WriteAt(patch, d.size*percent/100)
		err = errors.Join(err, writeErr)
	}
	return errors.Join(err, file.Close())
}
