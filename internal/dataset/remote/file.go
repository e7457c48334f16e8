package remote

import (
	"context"
	"io"
	"io/fs"
	"slices"

	"github.com/treecast/treecast/internal/dataset/source"
)

// file is a source.Fetcher.
type file struct {
	entry  *entry
	ctx    context.Context // for ReadAt
	key    string
	ranges Ranges
	retry  *Retrier
}

func (f *file) Stat() (fs.FileInfo, error) { return f.entry, nil }
func (f *file) Checksum() *source.Checksum { return f.entry.checksum }
func (*file) Close() error                 { return nil }

func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	n := int(max(0, min(int64(len(p)), f.entry.size-offset)))
	if err := f.Fetch(f.ctx, [][]byte{p[:n]}, offset); err != nil {
		return 0, err
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// Fetch goes on from where a body was cut.
func (f *file) Fetch(ctx context.Context, parts [][]byte, offset int64) (err error) {
	parts, end := slices.Clone(parts), offset
	for _, part := range parts {
		end += int64(len(part))
	}
	attempt := func() error {
		body, err := f.ranges(ctx, offset, end-offset)
		if err != nil {
			return err
		}
		defer body.Close()
		for began := offset; offset < end; parts = parts[1:] {
			n, err := io.ReadFull(body, parts[0])
			if offset, parts[0] = offset+int64(n), parts[0][n:]; err != nil && offset == began {
				return Transient(err, 0)
			} else if err != nil {
				return nil // progress starts the patience anew
			}
		}
		// The connection is used again only once the end of the body has been seen.
		_, _ = body.Read(make([]byte, 1))
		return nil
	}
	for offset < end && err == nil {
		err = f.retry.Do(ctx, attempt)
	}
	return f.retry.noteRead(f.key, err)
}
