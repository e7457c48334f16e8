package remote

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/treecast/treecast"
)

// AtEnd is the offset at which APPE writes.
const AtEnd = -1

// Patch lays the bytes that open gives over a file, from the offset on. Nodes replace
// files whole, so the old bytes around them pass through the gateway.
func (n Node) Patch(ctx context.Context, name string, offset int64, open func(context.Context) io.Reader) error {
	old, err := n.File(ctx, name)
	existed := err == nil
	if !existed && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if offset == AtEnd {
		offset = old.Size
	}
	ctx, cancel := context.WithCancel(ctx)
	whole, out := io.Pipe()
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		err := n.splice(ctx, name, old, offset, open(ctx), out)
		if err == nil && existed {
			err = n.Unchanged(ctx, name, old)
		}
		out.CloseWithError(err)
	}()
	err = n.Store(ctx, name, nil, whole)
	cancel()
	_ = whole.Close()
	<-ended
	return err
}

func (n Node) splice(ctx context.Context, name string, old treecast.File, offset int64, part io.Reader, out io.Writer) error {
	if err := n.Read(ctx, name, 0, min(offset, old.Size), out); err != nil {
		return err
	}
	if _, err := io.CopyN(out, zeros{}, max(0, offset-old.Size)); err != nil {
		return err
	}
	length, err := io.Copy(out, part)
	if err != nil {
		return err
	}
	return n.Read(ctx, name, offset+length, old.Size-offset-length, out)
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}
