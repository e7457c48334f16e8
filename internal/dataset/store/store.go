// Package store puts a dataset's blocks where they belong. On disk, it stages
// them beside the target, checks them, syncs, and only then renames, so a
// final name never shows part of a file. Files are reached only through os.Root.
package store

import (
	"context"

	"github.com/treecast/treecast/internal/dataset"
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
// several goroutines, and keep none of the caller's buffers.
type Stage interface {
	WriteBlock(block int64, data []byte) error
	// ReadBlock fills buf with a block that was written or recalled. Unless the
	// stage vouches that it has not changed, only its hash can tell.
	ReadBlock(block int64, buf []byte) (vouched bool, err error)
	// RecallBlock looks for the block in what was here before the transfer,
	// with buf as scratch. It returns its length, or zero if nothing matches.
	RecallBlock(block int64, buf []byte, matches func([]byte) bool) (int, error)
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
