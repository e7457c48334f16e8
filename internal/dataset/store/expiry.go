package store

import (
	"context"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
)

// Expiry removes staging that nobody came back for. Staging can lie anywhere
// below a root, so each is noted in a file: its root, a NUL, and its path.
// A nil Expiry does nothing.
type Expiry struct {
	Notes string // the folder for those files
	After time.Duration
}

// note records the staging, as best it can, and returns how to undo that.
func (x *Expiry) note(place Place, staging string) (forget func()) {
	if x == nil {
		return func() {}
	}
	text := []byte(place.Root + "\x00" + path.Join(place.Within, staging))
	sum := blake3.Sum256(text)
	file := filepath.Join(x.Notes, hex.EncodeToString(sum[:12]))
	if os.MkdirAll(x.Notes, 0o700) == nil {
		_ = os.WriteFile(file, text, 0o600)
	}
	return func() { _ = os.Remove(file) }
}

// Sweep removes what has expired by now, and returns the paths.
func (x *Expiry) Sweep(now time.Time) (removed []string) {
	if x == nil {
		return nil
	}
	notes, _ := os.ReadDir(x.Notes)
	for _, note := range notes {
		file := filepath.Join(x.Notes, note.Name())
		text, _ := os.ReadFile(file)
		root, staging, ok := strings.Cut(string(text), "\x00")
		if !ok || !dataset.IsStaging(path.Base(staging)) {
			continue
		}
		err := x.expire(root, staging, now)
		if err == nil {
			removed = append(removed, filepath.Join(root, staging))
		}
		if err == nil || errors.Is(err, fs.ErrNotExist) {
			_ = os.Remove(file)
		}
	}
	return removed
}

func (x *Expiry) expire(rootPath, name string, now time.Time) error {
	root, err := os.OpenRoot(rootPath)
	if err != nil {
		return err
	}
	defer root.Close()
	info, err := root.Lstat(path.Join(name, lockName))
	if err != nil {
		return err
	}
	if now.Sub(info.ModTime()) < x.After {
		return errBusy
	}
	s, err := lockStaging(root, name, false)
	if err != nil {
		return err
	}
	s.close(true, iodepth.New(context.Background()))
	return nil
}
