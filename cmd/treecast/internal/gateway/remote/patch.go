package remote

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/transport/wire"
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
	if err := n.checkGap(ctx, name, offset-old.Size); err != nil {
		return err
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

// checkGap keeps an absurd offset from filling the node's disk with zeros.
func (n Node) checkGap(ctx context.Context, name string, gap int64) error {
	if gap <= 0 {
		return nil
	}
	space, err := n.Client.Space(ctx, []string{n.at(asFolder(path.Dir(name)))}, treecast.FleetOptions{NoNames: true})
	if err == nil && gap > space.Nodes[0].Free {
		err = wire.Faultf(wire.NoSpace, "the offset lies %d bytes beyond the end of %s, and the node has %d free", gap, name, space.Nodes[0].Free)
	}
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
