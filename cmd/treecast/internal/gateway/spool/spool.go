// Package spool holds uploads on the gateway's disk. It puts their blocks in
// order, hands the bytes on as soon as they are, and keeps them for a restart.
//
// An upload is the file STEM.data, which is locked while in use and whose length
// is the room reserved for it, and STEM.json, which says what of it is synced.
// Nothing else is shared, so several processes can use one folder.
package spool

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/transport/wake"
)

const (
	// dataExpiry is how long an interrupted upload is kept, and recordExpiry how long it is remembered.
	dataExpiry   = 24 * time.Hour
	recordExpiry = 30 * 24 * time.Hour
	maxRecords   = 10000
)

const dataSuffix, recordSuffix = ".data", ".json"

// Spool is a folder of uploads.
type Spool struct {
	dir   string
	limit int64

	reserving sync.Mutex

	mu     sync.Mutex
	active map[string]*Upload // by stem
}

// Open makes the folder, in which uploads may reserve that many bytes in all.
func Open(dir string, limit int64) (*Spool, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the spool: %w", err)
	}
	s := &Spool{dir: dir, limit: limit, active: map[string]*Upload{}}
	s.Sweep(time.Now())
	return s, nil
}

func (s *Spool) stem(key string) string {
	sum := sha256.Sum256([]byte(key))
	return filepath.Join(s.dir, hex.EncodeToString(sum[:16]))
}

// stems lists the paths that have the suffix, without it.
func (s *Spool) stems(suffix string) (stems []string) {
	entries, _ := os.ReadDir(s.dir)
	for _, entry := range entries {
		if name, has := strings.CutSuffix(entry.Name(), suffix); has {
			stems = append(stems, filepath.Join(s.dir, name))
		}
	}
	return stems
}

// Lock waits until nobody else who uses this folder holds the key.
func (s *Spool) Lock(ctx context.Context, key string) (unlock func(), err error) {
	file, err := lock(ctx, s.stem(key)+dataSuffix)
	if err != nil {
		return nil, err
	}
	return func() { remove(file) }, nil
}

var errLocked = errors.New("locked")

func lock(ctx context.Context, path string) (*os.File, error) {
	for {
		file, err := tryLock(path)
		if !errors.Is(err, errLocked) {
			return file, err
		}
		if !wake.After(ctx, 20*time.Millisecond) {
			return nil, context.Cause(ctx)
		}
	}
}

func tryLock(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, diskError(err)
	}
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	held, _ := file.Stat()
	switch named, _ := os.Stat(path); {
	case err != nil && !errors.Is(err, syscall.EWOULDBLOCK):
		err = diskError(err)
	case err != nil || !os.SameFile(held, named): // the last holder may have removed it meanwhile
		err = errLocked
	default:
		return file, nil
	}
	_ = file.Close()
	return nil, err
}

// remove unlinks a file before it lets go of its lock.
func remove(file *os.File) {
	_ = os.Remove(file.Name())
	_ = file.Close()
}

func diskError(err error) error { return fmt.Errorf("the gateway's spool failed: %w", err) }
