package web

import (
	"bytes"
	"context"
	"errors"
	"hash"
	"io"
	"net/http"
	"sync"

	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/dataset/source"
)

// stream reads a body from its start. If that is cut it asks again, and goes on
// once the new body has begun with the very bytes that were passed on.
type stream struct {
	ctx    context.Context
	cancel context.CancelFunc
	site   *remote.Site
	link   *remote.Link

	mu     sync.Mutex
	body   io.ReadCloser
	passed int64
	sum    hash.Hash
}

func newStream(ctx context.Context, site *remote.Site, link *remote.Link, cancel context.CancelFunc) *stream {
	return &stream{ctx: ctx, cancel: cancel, site: site, link: link, sum: blake3.New(32, nil)}
}

func (s *stream) Read(p []byte) (n int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	err = s.site.Retry.Do(s.ctx, func() (err error) {
		if s.body == nil {
			err = s.reopen()
		}
		if err != nil {
			s.hangUp()
			return err
		}
		n, err = s.body.Read(p)
		_, _ = s.sum.Write(p[:n])
		if s.passed += int64(n); err == nil || err == io.EOF { //nolint:errorlint // only the bare value marks a clean end
			return err
		}
		if s.hangUp(); n > 0 {
			return nil
		}
		return remote.Transient(err, 0)
	})
	return n, err
}

func (s *stream) reopen() error {
	response, err := s.link.Get(s.ctx, "") //nolint:bodyclose // by hangUp
	if err != nil {
		return err
	}
	if s.body = response.Body; response.StatusCode != http.StatusOK {
		return remote.StatusFault(response, remote.Answers(response))
	}
	again := blake3.New(32, nil)
	if _, err := io.CopyN(again, s.body, s.passed); err != nil && !errors.Is(err, io.EOF) {
		return remote.Transient(err, 0)
	}
	if !bytes.Equal(again.Sum(nil), s.sum.Sum(nil)) {
		return source.ErrChanged
	}
	return nil
}

func (s *stream) hangUp() {
	if s.body != nil {
		_ = s.body.Close()
		s.body = nil
	}
}

// Close may be called during a Read, which it ends.
func (s *stream) Close() error {
	s.cancel()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hangUp()
	s.site.Client.CloseIdleConnections()
	return nil
}
