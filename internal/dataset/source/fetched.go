package source

import (
	"context"
	"errors"
	"hash"
	"io/fs"
	"path"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Fetched is the Sys of a file or folder that lies on a server: in a bucket, at a URL or on a hub.
type Fetched struct {
	// LeftOut lists what a folder holds that cannot be a file.
	LeftOut []LeftOut
}

// LeftOut is a key, below some folder, and why it is not sent.
type LeftOut struct {
	Key string
	Why error
}

// Fetcher is a File on a server.
type Fetcher interface {
	// Fetch fills the parts from the offset on, with one request if all goes well.
	// An error that matches wire.Unreachable or wire.Credential concerns every file.
	Fetch(ctx context.Context, parts [][]byte, offset int64) error
	// Checksum returns what the server says the whole file hashes to, or nil.
	Checksum() *Checksum
}

// Checksum is the Sum that a hash from New must give for all Size bytes.
type Checksum struct {
	Size int64
	New  func() hash.Hash
	Sum  []byte
}

// endsSource tells the loss of a server from the loss of one file.
func endsSource(ctx context.Context, err error) bool {
	return err != nil && (ctx.Err() != nil || errors.Is(err, wire.Unreachable) || errors.Is(err, wire.Credential))
}

func (f *Files) fetch(file Fetcher, extent dataset.Extent, depth *iodepth.Depth) error {
	if f.omitted.isSpoiled(extent.Entry) {
		return ErrChanged // which has been reported, so the server is spared
	}
	sum := f.checksums.begin(extent, file.Checksum(), f.list.Entries[extent.Entry].Size)
	began := time.Now()
	err := file.Fetch(depth.Context(), extent.Parts, extent.Offset)
	f.request.observe(extent.Length(), time.Since(began), depth)
	return f.checksums.end(sum, extent, err)
}

// noteFetched gives an object the mode of a new file, and names what a folder leaves out.
func (s *scanner) noteFetched(number int32, info fs.FileInfo) {
	fetched, ok := info.Sys().(*Fetched)
	if !ok {
		return
	}
	if s.fetched = true; !s.setsModes {
		entry := &s.list.Entries[number]
		entry.Mode, entry.Lacks = entry.Mode|0o666, entry.Lacks|dataset.NoMode
	}
	s.reportLeftOut(number, fetched)
}

func (s *scanner) reportLeftOut(folder int32, fetched *Fetched) {
	for _, left := range fetched.LeftOut {
		name := left.Key
		if folder != 0 {
			name = s.list.Path(folder) + "/" + left.Key
		}
		if !s.filter.Match(name, false) && !s.filter.Unlisted(path.Clean(name)) {
			s.omitted.fail(name, left.Why)
		}
	}
}
