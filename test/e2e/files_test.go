package e2e

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
)

const mib = 1 << 20

func noise(seed uint64, size int64) []byte {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(data)
	return data
}

func put(path string, data []byte) string {
	check(os.MkdirAll(filepath.Dir(path), 0o755))
	check(os.WriteFile(path, data, 0o644))
	return path
}

// file makes a source file of random bytes.
func (c *cluster) file(name string, size int64) string {
	return put(filepath.Join(c.source, name), noise(uint64(size)+uint64(len(name)), size))
}

func overwrite(path string, offset int64, data []byte) {
	file := must(os.OpenFile(path, os.O_WRONLY, 0))
	defer file.Close()
	must(file.WriteAt(data, offset))
}

func inode(path string) uint64 { return must(os.Lstat(path)).Sys().(*syscall.Stat_t).Ino }

// snapshot describes everything that a copy must preserve, by path.
func snapshot(top string) map[string]string {
	found, firstName := map[string]string{}, map[uint64]string{}
	_ = filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		name := must(filepath.Rel(top, path))
		if err != nil {
			found[name] = err.Error()
			return nil //nolint:nilerr // it is part of the description
		}
		info := must(entry.Info())
		found[name] = fmt.Sprint(info.Mode(), " ", info.ModTime().UnixNano())
		switch {
		case info.Mode().IsRegular():
			if firstName[inode(path)] == "" {
				firstName[inode(path)] = name
			}
			found[name] += fmt.Sprintf(" %d %x as %q", info.Size(), sha256.Sum256(must(os.ReadFile(path))), firstName[inode(path)])
		case info.Mode()&fs.ModeSymlink != 0:
			found[name] += " " + must(os.Readlink(path))
		}
		return nil
	})
	return found
}

func (c *cluster) sameTree(want, got string) {
	c.Helper()
	a, b := snapshot(want), snapshot(got)
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(a)), slices.Sorted(maps.Keys(b))) {
		if a[name] != b[name] {
			c.Fatalf("%q in %s is\n%q, want\n%q", name, got, b[name], a[name])
		}
	}
}

// arrived checks that each node holds the source under its root, and no staging.
func (c *cluster) arrived(source string, nodes ...*node) {
	c.Helper()
	for _, n := range nodes {
		c.sameTree(source, n.path(filepath.Base(source)))
		if left := staging(n.root); len(left) > 0 {
			c.Fatalf("staging is left: %q", left)
		}
	}
}

func (c *cluster) holds(path string, want []byte) {
	c.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		c.Fatalf("%s holds %d bytes that are not the %d wanted (%v)", path, len(got), len(want), err)
	}
}

func (c *cluster) empty(dir string) {
	c.Helper()
	if entries := must(os.ReadDir(dir)); len(entries) > 0 {
		c.Fatalf("%s should be empty, and holds %v", dir, entries)
	}
}

func (c *cluster) absent(path string) {
	c.Helper()
	if _, err := os.Lstat(path); err == nil {
		c.Fatalf("%s should not exist", path)
	}
}

func staging(root string) (found []string) {
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && strings.HasPrefix(entry.Name(), dataset.StagingPrefix) {
			found = append(found, path)
			return fs.SkipDir
		}
		return nil
	})
	return found
}

// staged returns the path of the file f in the node's one staging folder.
func (n *node) staged() string { return filepath.Join(staging(n.root)[0], "data", "f") }
