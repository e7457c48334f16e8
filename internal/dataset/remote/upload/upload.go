// Package upload makes a bucket the target of a transfer.
//
// A bucket has no rename, so multipart uploads are its staging: parts go up as
// the blocks come (parts.go), and no object appears until the digest has been
// checked and the uploads are completed (commit.go). A few small files wait in
// memory instead. A journal on this machine lets the next run go on (journal.go).
package upload

import (
	"context"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/dataset/remote/bucket"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/transport/wire"
)

// The parts that are being filled or sent take partMemory, and the small files heldMemory.
const partMemory, heldMemory = 64 << 20, 32 << 20

// Memory is shared by the uploads of one command, or of one node.
type Memory struct{ parts, held *semaphore.Weighted }

// NewMemory returns all of it.
func NewMemory() *Memory {
	return &Memory{semaphore.NewWeighted(partMemory), semaphore.NewWeighted(heldMemory)}
}

// Target is a store.Target in a bucket.
type Target struct {
	Bucket *bucket.Bucket
	// Key is where the dataset goes, and Shown how the user wrote that.
	Key, Shown string
	// Folder says that the key can only be a prefix.
	Folder   bool
	Spec     wire.Target
	Expected *store.Expected
	Memory   *Memory
	// Journals is a folder. With none, an unfinished upload is removed.
	Journals string
}

// RealPath implements store.Target.
func (t *Target) RealPath() string { return t.Bucket.RealPath(t.Key) }

// Steps implements store.Target.
func (t *Target) Steps() int64 { return t.Bucket.Attempts() }

// Check refuses what no bucket can do.
func (t *Target) Check() error {
	switch {
	case t.Spec.Atomic:
		return wire.Usagef("a bucket cannot switch many objects at once, so --atomic cannot work there")
	case t.Spec.Striped:
		return wire.Usagef("--striped writers need a file system that they share, and a bucket is none")
	case strings.HasSuffix(t.Bucket.Name, "--x-s3"):
		return wire.Usagef("a directory bucket (S3 Express) refuses the MD5 sums that treecast's uploads carry; use a general purpose bucket")
	case t.Key != "" && !place.IsPlainPath(t.Key):
		return wire.Usagef("no file's path can stand for that key")
	}
	return nil
}

// stage is the store.Stage of a Target.
type stage struct {
	store.Sequence
	target *Target
	bucket *bucket.Bucket
	ctx    context.Context
	list   *dataset.Manifest
	// prefix is entry 0's key, with its slash, and shown how the user would write it.
	prefix, shown string
	endless       bool
	plan
	journal *journal

	// The state of parts.go.
	filling  int // of the files
	part     *part
	sending  *errgroup.Group
	failed   context.Context // ends with the first part that fails
	stop     context.CancelFunc
	heldSize int64

	mu      sync.Mutex // for the files' tags, and the outcome
	closing sync.Once
}

// Survey implements store.Target.
func (t *Target) Survey(ctx context.Context, m *dataset.Manifest, header wire.Header) (store.Stage, store.Needs, error) {
	s := &stage{target: t, bucket: t.Bucket, ctx: ctx, list: m, endless: header.Stream}
	layout, err := store.LayoutOf(m, header)
	if err == nil {
		err = t.Expected.Check(m)
	}
	if err == nil {
		err = s.survey()
	}
	if err != nil {
		t.Bucket.Close()
		return nil, store.Needs{}, remote.Fault("write to", t.Shown, err)
	}
	needs := store.Needs{Blocks: s.blocks(layout), Forecast: s.forecast()}
	if !t.Spec.DryRun {
		s.journal = openJournal(t.Journals, s.journalName())
		needs.Forecast.NoResume = s.journal == nil
	}
	ctx, s.stop = context.WithCancel(ctx)
	s.sending, s.failed = errgroup.WithContext(ctx)
	s.Start(layout, needs.Blocks, s.take)
	return s, needs, nil
}

func (s *stage) fault(action, key string, err error) error {
	if err == nil {
		return nil
	}
	return remote.Fault(action, s.shownKey(key), err)
}

func (s *stage) shownKey(key string) string { return s.shown + strings.TrimPrefix(key, s.prefix) }
