// Package store puts a dataset's blocks where they belong. On disk, it stages
// them beside the target, checks them, syncs, and only then renames, so a
// final name never shows part of a file. Files are reached only through os.Root.
package store

import (
	"context"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Target is somewhere that a dataset can go.
type Target interface {
	// RealPath is empty unless the target is on disk.
	RealPath() string
	// Steps counts the operations on the file system that have been started.
	Steps() int64
	// Survey compares the dataset with what is there already.
	Survey(ctx context.Context, m *dataset.Manifest, header wire.Header) (Stage, Needs, error)
}

// Needs is the result of a survey.
type Needs struct {
	// Blocks must travel. Sums may be here already: their hashes will tell.
	Blocks, Sums spans.Set
	// Forecast is what a commit would do.
	Forecast wire.Outcome
	// Survey sums up which files need writing.
	Survey wire.Hash
}

// Stage holds the blocks of one transfer. The block methods may be called from
// several goroutines, and keep none of the caller's buffers. Each deals with the
// blocks from first on, as one request of depth that may make more.
type Stage interface {
	// Contiguous returns how many blocks, from that one on, are best moved together.
	Contiguous(block int64) int64
	WriteBlocks(first int64, blocks [][]byte, depth *iodepth.Depth) error
	// ReadBlocks fills bufs with blocks that were written or recalled.
	ReadBlocks(first int64, bufs [][]byte, depth *iodepth.Depth) error
	// Vouches reports whether what was read is surely unchanged. If not, only its hash can tell.
	Vouches(block int64, data []byte) bool
	// RecallBlocks looks for blocks in what was here before the transfer, with bufs
	// as scratch. It cuts each to its block's length, or to zero if nothing matches.
	RecallBlocks(first int64, bufs [][]byte, depth *iodepth.Depth, matches func(block int64, data []byte) bool) error
	// Horizon returns the first block that the stage is not ready for.
	Horizon() int64

	// Meet fails unless those striped writers use this same staging.
	Meet(writers []wire.ID) error
	// Settle is called with the dataset's size once every block is held. It
	// returns the blocks that turn out damaged and must be written again.
	Settle(ctx context.Context, size int64) (damaged spans.Set, err error)
	Commit(seal *wire.Seal) (wire.Outcome, error)
	// Close keeps what a later transfer could resume, unless why rules that out.
	Close(why error)
}
