package treecast

import (
	"context"
	"io"
	"time"

	"github.com/treecast/treecast/internal/request"
)

// Send puts the source on every destination. It always returns a report, and
// an error unless every destination holds the data, verified and synced.
//
// The one destination may be a bucket, as "s3://bucket/prefix/".
//
// In a dry run, nodes that cannot be reached are not an error.
func (c *Client) Send(ctx context.Context, from Source, to []string, o Options) (*Report, error) {
	return c.transfer(ctx, o.request(from, to))
}

// Get copies a remote file or folder to a local path, with the same staging,
// checks and resume as [Client.Send], and the same rules for names. The node
// expands wildcards in the path, unless that exists as it is written.
// remote may also be a URL, as for [FromURLs], and local one of a bucket.
func (c *Client) Get(ctx context.Context, remote, local string, o Options) (*Report, error) {
	return c.transfer(ctx, o.download(remote, request.Download{Path: local}))
}

// Gather fetches what remote names from each of its nodes, several at a time,
// into a folder under local that has the node's name. The report has a
// [Destination] for each node, whose Path is the local one.
func (c *Client) Gather(ctx context.Context, remote, local string, o Options) (*Report, error) {
	began := time.Now()
	result, err := c.requests.Gather(ctx, o.download(remote, request.Download{Path: local}))
	return newReport(result, time.Since(began)), err
}

// GetTo writes one remote file to w, in order. Each block's hash is checked
// before it is written, but the digest only at the end: trust what was written
// only if the error is nil. A Write that blocks delays the call's return.
func (c *Client) GetTo(ctx context.Context, remote string, w io.Writer, o Options) (*Report, error) {
	return c.transfer(ctx, o.download(remote, request.Download{Out: w}))
}

func (c *Client) transfer(ctx context.Context, r request.Request) (*Report, error) {
	began := time.Now()
	result, err := c.requests.Transfer(ctx, r)
	return newReport(result, time.Since(began)), err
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
