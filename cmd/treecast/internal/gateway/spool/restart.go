package spool

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"slices"

	"github.com/treecast/treecast/internal/cred/atomicfile"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

var (
	// ErrNotKept refuses a restart from bytes that the spool does not hold.
	ErrNotKept = errors.New("the gateway does not hold what the restart builds on; send the file from its start")

	errRestarted = errors.New("the upload was restarted in another session")
)

// record is what may be relied on after a crash.
type record struct {
	Size int64     `json:"size"`
	Kept spans.Set `json:"kept"`
}

// Begin starts an upload of that size, or of UnknownSize. With a restart, it
// goes on from those bytes of the last upload that had the same key.
func (s *Spool) Begin(ctx context.Context, key string, size int64, restart spans.Set) (*Upload, error) {
	path := s.path(key)
	s.mu.Lock()
	if earlier := s.active[path]; earlier != nil && len(restart) > 0 {
		earlier.fail(errRestarted) // its client is gone, though its connections may not show that yet
	}
	s.mu.Unlock()
	file, err := lock(ctx, path)
	if err != nil {
		return nil, err
	}
	u := &Upload{spool: s, file: file, size: size, claimed: slices.Clone(restart), written: slices.Clone(restart), readable: wake.NewSignal(), moved: make(chan struct{})}
	if len(restart) > 0 {
		err = u.resume(restart)
	} else {
		err = u.startAfresh()
	}
	if err != nil {
		u.Keep()
		return nil, err
	}
	s.mu.Lock()
	s.active[path] = u
	s.mu.Unlock()
	return u, nil
}

func (u *Upload) startAfresh() error {
	if err := errors.Join(u.forget(), u.file.Truncate(0)); err != nil {
		return diskError(err)
	}
	if u.size != UnknownSize && !u.grow(u.size) {
		return u.becomeWindow()
	}
	return nil
}

func (u *Upload) resume(restart spans.Set) error {
	var r record
	text, _ := os.ReadFile(recordOf(u.file.Name()))
	info, err := u.file.Stat()
	if err != nil || json.Unmarshal(text, &r) != nil || !r.Kept.Valid(info.Size()) {
		return ErrNotKept
	}
	u.recorded, u.room = true, info.Size()
	if len(restart.Minus(r.Kept)) > 0 || u.size != UnknownSize && u.size != r.Size {
		return ErrNotKept
	}
	u.size = r.Size
	return nil
}

// forget withdraws the record for good, before the bytes that it names are overwritten.
func (u *Upload) forget() error {
	u.recorded = false
	err := os.Remove(recordOf(u.file.Name()))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	dir, err := os.Open(u.spool.dir)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

// Checkpoint syncs what has arrived and returns it: a restart can build on that,
// even after a crash. It returns nothing for an upload that the spool cannot keep.
func (u *Upload) Checkpoint() (spans.Set, error) {
	u.mu.Lock()
	r, keepable := record{u.size, slices.Clone(u.written)}, !u.window && len(u.written) > 0
	u.mu.Unlock()
	if !keepable {
		return nil, nil
	}
	text, err := json.Marshal(r)
	if err = errors.Join(err, u.file.Sync()); err != nil {
		return nil, u.fail(diskError(err))
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.window {
		return nil, nil
	}
	if err := atomicfile.Replace(recordOf(u.file.Name()), text, 0o600); err != nil {
		return nil, diskError(err)
	}
	u.recorded = true
	return r.Kept, nil
}

// Keep ends the upload, and leaves what its last checkpoint named for a restart.
func (u *Upload) Keep() {
	u.release()
	if u.recorded {
		_ = u.file.Close()
	} else {
		discard(u.file)
	}
}

// Discard ends the upload and frees its room.
func (u *Upload) Discard() {
	u.release()
	discard(u.file)
}

func (u *Upload) release() {
	u.spool.mu.Lock()
	defer u.spool.mu.Unlock()
	delete(u.spool.active, u.file.Name())
}
