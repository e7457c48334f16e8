package spool

import (
	"encoding/json"
	"io/fs"
	"os"
	"slices"

	"github.com/treecast/treecast/internal/cred/atomicfile"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Extent is what an upload makes of its file: the whole, or a patch from an offset on.
type Extent struct {
	Patch  bool  `json:"patch"`
	Offset int64 `json:"offset"`
	Size   int64 `json:"size"`
}

// record is what is known of an interrupted upload, even after a crash. It
// outlasts the data, so that a late restart is not taken for a patch.
type record struct {
	Extent
	// Kept is what is synced, and Reach the most that a client was ever told is
	// there without a gap. Both count from the extent's offset.
	Kept  spans.Set `json:"kept"`
	Reach int64     `json:"reach"`
}

func readRecord(stem string) (r record, ok bool) {
	text, err := os.ReadFile(stem + recordSuffix)
	return r, err == nil && json.Unmarshal(text, &r) == nil && r.Offset >= 0
}

func (r record) write(stem string, replace func(string, []byte, fs.FileMode) error) error {
	text, err := json.Marshal(r)
	if err == nil {
		err = replace(stem+recordSuffix, text, 0o600)
	}
	if err != nil {
		return diskError(err)
	}
	return nil
}

// withdraw says for good that nothing is kept, before the data is overwritten or removed.
func withdraw(stem string) error {
	r, ok := readRecord(stem)
	if !ok || len(r.Kept) == 0 {
		return nil
	}
	r.Kept = nil
	return r.write(stem, atomicfile.Replace)
}

// Checkpoint syncs what has arrived and returns it, as the client counts: a restart can
// build on that, even after a crash. It returns nothing for an upload that the spool cannot keep.
func (u *Upload) Checkpoint() (spans.Set, error) {
	u.mu.Lock()
	r, keepable := record{u.Extent, slices.Clone(u.written), u.inOrder()}, !u.window && len(u.written) > 0
	u.mu.Unlock()
	if !keepable {
		return nil, nil
	}
	if err := u.file.Sync(); err != nil {
		return nil, u.fail(diskError(err))
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.window {
		return nil, nil
	}
	if earlier, ok := readRecord(u.stem); ok {
		r.Reach = max(r.Reach, earlier.Reach)
	}
	if err := r.write(u.stem, atomicfile.Replace); err != nil {
		return nil, err
	}
	return shifted(r.Kept, -u.shift), nil
}

// shifted adds to every offset, and drops what falls below zero.
func shifted(set spans.Set, by int64) (moved spans.Set) {
	for _, span := range set {
		moved.Add(max(0, span.Lo+by), span.Hi+by)
	}
	return moved
}

// Keep ends an upload that failed, and leaves what its last checkpoint named for a restart.
func (u *Upload) Keep() {
	u.release()
	if r, _ := readRecord(u.stem); len(r.Kept) == 0 {
		_ = os.Remove(u.file.Name())
	}
	_ = u.file.Close()
}

// Discard ends an upload whose bytes are not to be trusted.
func (u *Upload) Discard() {
	u.release()
	_ = withdraw(u.stem) // without the data, the record promises nothing anyway
	remove(u.file)
}

// Done ends an upload that the nodes have committed.
func (u *Upload) Done() {
	u.release()
	_ = os.Remove(u.stem + recordSuffix)
	remove(u.file)
}

func (u *Upload) release() {
	u.spool.mu.Lock()
	defer u.spool.mu.Unlock()
	delete(u.spool.active, u.stem)
}
