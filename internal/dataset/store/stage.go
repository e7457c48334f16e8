package store

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"sync"
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/handles"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/ledger"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// state is what is known of one entry at this destination.
type state uint32

const (
	present   state = 1 << iota // the final name holds the same kind of thing
	same                        // and it needs no new content
	retouch                     // but its attributes differ
	displace                    // a folder stands in a file's way, or the reverse
	created                     // it exists in staging
	dirty                       // the staged one must replace the final one
	unsure                      // its time matches only roughly, so its hashes decide
	refused                     // the file system will not take it
	isSource                    // the final name is what the source reads
	keepsMode                   // a folder whose mode and owner are not the dataset's to set
	stamped                     // its staged version is noted
	doubted                     // it must be read back
	touched                     // a folder whose names have changed
	moved                       // it has taken its final name
	mountKnown
	onOtherMount
)

// diskStage is the Stage of a Disk.
type diskStage struct {
	*Disk
	list    *dataset.Manifest
	layout  *dataset.Layout
	filter  dataset.Filter
	states  []atomic.Uint32
	stamps  map[int32]dataset.Stamp // of old files that may stay in place
	endless bool
	// depth is for all but the blocks, from the survey to the commit.
	depth *iodepth.Depth
	// unlocked holds the modes of the folders that have been made writable.
	unlocked map[int32]fs.FileMode // under mu

	traits volume.Traits // of the anchor's file system
	mount  mount
	roots  map[string]bool          // the node's, by path below entry 0
	homes  map[uint32][]fs.FileInfo // by user
	// handsOff says that the destination needs nothing, and may be the source.
	handsOff  bool
	shortfall shortfall
	// The first file to be given a mode, and a time, shows whether they are kept.
	modeTried, timeTried atomic.Bool

	// folder is the path of entry 0 in the place's scope; shown, to the user.
	folder, shown string
	final         *tree // nil in a dry run, if the folder does not exist
	// anchor is the entry whose folder holds the staging.
	anchor  int32
	staging *staging // nil while nothing needs it
	staged  *tree
	writing *handles.Cache[*stagedFile]
	// versions are the staged files' stamps, as this node left them.
	versions  []atomic.Uint32
	intruders intruders
	writeback writeback
	checks    *ledger.Ledger // a CRC for each held block that files share
	// These end syncBehind and createAhead.
	stopSyncing, stopCreating func()
	syncFailure               atomic.Pointer[error]

	mu        sync.Mutex
	inStaging spans.Set // blocks worth looking for there
	inOld     spans.Set
	held      spans.Set
	kept      spans.Set // held in the old files
	record    [4]byte   // scratch for checks

	moving    sync.RWMutex // commit holds it while files change places
	committed bool
}

func (s *diskStage) is(entry int32, flags state) bool {
	return state(s.states[entry].Load())&flags != 0
}
func (s *diskStage) mark(entry int32, flags state) { s.states[entry].Or(uint32(flags)) }

// fault names the entry's path as the user knows it.
func (s *diskStage) fault(action string, entry int32, err error) error {
	if err == nil {
		return nil
	}
	return dataset.PathFault(action, s.shownPath(entry), err)
}

func (s *diskStage) shownPath(entry int32) string {
	if shown := path.Join(s.shown, s.list.Path(entry)); shown != "." {
		return shown
	}
	return s.Place.Root
}

// Survey implements Target.
func (d *Disk) Survey(ctx context.Context, m *dataset.Manifest, header wire.Header) (Stage, Needs, error) {
	// One file takes its name in one step anyway.
	if d.Spec.Atomic && !m.Single {
		return d.surveyAtomic(ctx, m, header)
	}
	s, needs, err := d.newStage(ctx, m, header)
	if err != nil {
		return nil, needs, err
	}
	return d.announcing(s, s), needs, nil
}

func (d *Disk) newStage(ctx context.Context, m *dataset.Manifest, header wire.Header) (*diskStage, Needs, error) {
	s := &diskStage{Disk: d, list: m, states: make([]atomic.Uint32, len(m.Entries)),
		stamps: map[int32]dataset.Stamp{}, unlocked: map[int32]fs.FileMode{}, checks: ledger.New(4), endless: header.Stream,
		versions: make([]atomic.Uint32, len(m.Entries)), depth: iodepth.New(ctx), stopSyncing: func() {}, stopCreating: func() {},
		roots: map[string]bool{}, homes: map[uint32][]fs.FileInfo{}}
	needs, err := s.begin(ctx, header)
	if err != nil {
		s.Close(err)
		return nil, Needs{}, err
	}
	return s, needs, nil
}

func (s *diskStage) begin(ctx context.Context, header wire.Header) (needs Needs, err error) {
	if s.layout, err = LayoutOf(s.list, header); err != nil {
		return needs, err
	}
	if s.filter, err = dataset.NewFilter(s.Spec.Exclude, s.Spec.Only); err != nil {
		return needs, err
	}
	if err := s.Expected.Check(s.list); err != nil {
		return needs, err
	}
	if err := s.openFinal(); err != nil {
		return needs, err
	}
	return s.survey(ctx)
}

// LayoutOf also checks that the manifest is the one that the header describes.
func LayoutOf(m *dataset.Manifest, header wire.Header) (*dataset.Layout, error) {
	if header.Stream {
		if !m.Single || m.Entries[1].Kind != dataset.File || m.Entries[1].Sparse() {
			return nil, wire.Faultf(wire.Protocol, "a stream's manifest must be one plain file")
		}
		m.Entries[1].Size = wire.MaxPosition * int64(header.BlockSize)
	}
	layout := dataset.NewLayout(m, header.BlockSize)
	if !header.Stream && layout.Size != header.Size {
		return nil, wire.Faultf(wire.Protocol, "the manifest lists %d bytes and the header %d", layout.Size, header.Size)
	}
	return layout, nil
}

// Horizon implements Stage.
func (*diskStage) Horizon() int64 { return wire.MaxPosition }

// Close implements Stage.
func (s *diskStage) Close(why error) {
	s.moving.Lock()
	defer s.moving.Unlock()
	// What filled the disk must not go on filling it.
	s.closeStaging(errors.Is(why, wire.NoSpace) && !s.Spec.Striped || errors.Is(why, errNotShared))
	if s.final != nil {
		s.relock()
		s.final.close()
		s.final = nil
	}
	s.checks.Close()
	s.intruders.close()
}

func (s *diskStage) closeStaging(remove bool) {
	s.stopSyncing()
	s.stopCreating()
	if s.staged != nil {
		_ = s.writing.Clear()
		s.staged.close()
		s.staged = nil
	}
	if s.staging != nil {
		s.staging.close(remove || s.syncFailure.Load() != nil && !s.Spec.Striped, s.depth)
		s.staging = nil
	}
}
