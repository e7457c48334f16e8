package treecast

import (
	"context"
	"io"
	"path/filepath"
	"time"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/store"
)

// Get copies a remote file or folder to a local path, with the same staging,
// checks and resume as [Client.Send], and the same rules for names.
func (c *Client) Get(ctx context.Context, remote, local string, o Options) (*Report, error) {
	r, err := c.prepareDownload(ctx, remote, o)
	if err != nil {
		return r.refused(err)
	}
	at, err := store.Unconfined(local)
	if err != nil {
		return r.refused(dataset.PathFault("write to", local, err))
	}
	r.spec.Target.Path = local
	disk := &store.Disk{Place: at, Spec: r.spec.Target, Policy: store.Policy{Node: c.host.Name},
		// The node must not bring names that were not asked for.
		Expected: &store.Expected{Name: place.ArrivalName(r.spec.From[0].Path)}}
	if c.stateDir != "" && !o.DryRun {
		// Apart from the notes of a node with the same state folder, which has its own expiry.
		disk.Policy.Expiry = &store.Expiry{Notes: filepath.Join(c.stateDir, "downloads"), After: config.DefaultNode().StagingExpiry}
		disk.Policy.Expiry.Sweep(time.Now())
	}
	if err := disk.Check(); err != nil {
		return r.refused(err)
	}
	r.spec.LocalTarget = disk
	return r.run(ctx)
}

// GetTo writes one remote file to w, in order. Each block's hash is checked
// before it is written, but the digest only at the end: trust what was written
// only if the error is nil. A Write that blocks delays the call's return.
func (c *Client) GetTo(ctx context.Context, remote string, w io.Writer, o Options) (*Report, error) {
	r, err := c.prepareDownload(ctx, remote, o)
	if err == nil {
		err = refuse(clash{o.Checksum || o.Delete || len(o.Exclude) > 0, "--checksum, --delete and --exclude need a destination on disk"})
	}
	if err != nil {
		return r.refused(err)
	}
	r.spec.Source.OneFile, r.spec.Target.Path, r.spec.LocalTarget = true, "-", &store.Ordered{Out: w}
	return r.run(ctx)
}

func (c *Client) prepareDownload(ctx context.Context, remote string, o Options) (*request, error) {
	r := c.newRequest(FromRemote(remote), o)
	r.download = true
	if err := refuse(clash{o.Striped || o.Fanout != 0 || o.Trees != 0 || o.ToFile != "", "a download has one destination, so there is nothing to stripe, shape or list"}); err != nil {
		return r, err
	}
	return r, r.prepare(ctx, nil)
}

// Open reads one remote file as a stream. Read returns io.EOF only once the
// whole has been verified, and any failure otherwise. Close ends the transfer.
func (c *Client) Open(ctx context.Context, remote string, o Options) io.ReadCloser {
	ctx, cancel := context.WithCancel(ctx)
	reader, writer := io.Pipe()
	s := &stream{PipeReader: reader, cancel: cancel, ended: make(chan struct{})}
	go func() {
		defer close(s.ended)
		defer context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })()
		_, err := c.GetTo(ctx, remote, writer, o)
		writer.CloseWithError(err)
	}()
	return s
}

type stream struct {
	*io.PipeReader
	cancel context.CancelFunc
	ended  chan struct{}
}

func (s *stream) Close() error {
	s.cancel()
	<-s.ended
	return nil
}
