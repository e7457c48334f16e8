package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/text/transform"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/remote"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/spool"
	"github.com/treecast/treecast/internal/transport/wake"
)

// hangUpGrace is how long an ABOR, or the end of the control connection, may lag behind the data's.
const hangUpGrace = 250 * time.Millisecond

// target is where an upload goes: over the whole file, or as a patch from an offset on.
type target struct {
	name   string
	patch  bool
	offset int64
}

func (s *session) store(ctx context.Context, name string) (int64, error) {
	return s.upload(ctx, target{name: s.resolve(name)})
}

func (s *session) appendTo(ctx context.Context, name string) (int64, error) {
	return s.upload(ctx, target{s.resolve(name), true, remote.AtEnd})
}

// storePart takes "A OFFSET PATH".
func (s *session) storePart(ctx context.Context, argument string) (int64, error) {
	fields := strings.SplitN(argument, " ", 3)
	if !strings.EqualFold(fields[0], "A") || len(fields) != 3 {
		return 0, ftp.Errorf(501, "Only ESTO A OFFSET PATH is served.")
	}
	offset, err := ftp.ParseOffset(fields[1])
	if err != nil {
		return 0, err
	}
	return s.upload(ctx, target{s.resolve(fields[2]), true, offset})
}

// upload receives and forwards at once. The nodes see the end of the file, and
// so commit it, only after all of it has arrived properly.
func (s *session) upload(ctx context.Context, to target) (int64, error) {
	upload, err := s.beginUpload(ctx, to)
	if err != nil {
		return 0, err
	}
	s.announce()
	markers := s.startMarkers(upload)
	work, working := errgroup.WithContext(ctx)
	work.Go(func() error { return s.receive(working, to, upload) })
	work.Go(func() error { return s.forward(working, to, upload) })
	err = work.Wait()
	markers.finish(err)
	if err == nil || errors.Is(err, spool.ErrOffsets) && s.data.Settings().Extended {
		upload.Discard()
	} else {
		upload.Keep()
	}
	return upload.Arrived(), err
}

func (s *session) beginUpload(ctx context.Context, to target) (*spool.Upload, error) {
	switch err := s.checkTransfer(false); {
	case err != nil:
		return nil, err
	case to.name == remote.Home || to.name == "/":
		return nil, ftp.Errorf(553, "A file's name is missing.")
	case to.patch && s.multicast != nil:
		return nil, ftp.Errorf(504, "A multicast replaces whole files; it cannot write a part of one.")
	}
	size := s.next.size
	if s.convertsText() {
		size = spool.UnknownSize // ALLO did not count the CRs
	}
	key := fmt.Sprintf("upload %q %q %#v %v", s.user, s.route.Node(), to, s.multicast)
	return s.spool.Begin(ctx, key, size, s.next.restart)
}

func (s *session) receive(ctx context.Context, to target, upload *spool.Upload) error {
	if err := s.data.Receive(ctx, upload, s.next.restart.Count()); err != nil {
		return err
	}
	if s.data.Settings().Extended {
		// For a part, clients announce the length asked for, even if the file ends sooner.
		return upload.Finish(to.patch)
	}
	// A stream ends in the same way when it is cut. Only its size or the control connection can tell.
	if s.convertsText() && upload.Arrived() < s.next.size {
		return fmt.Errorf("%w: it ended before the %d bytes that ALLO announced", spool.ErrOffsets, s.next.size)
	}
	if (s.convertsText() || s.next.size == spool.UnknownSize) && !wake.After(ctx, hangUpGrace) {
		return context.Cause(ctx)
	}
	return upload.Finish(false)
}

func (s *session) forward(ctx context.Context, to target, upload *spool.Upload) error {
	convert := s.convertsText()
	open := func(ctx context.Context) io.Reader {
		if convert {
			return transform.NewReader(upload.Reader(ctx), fromCRLF{})
		}
		return upload.Reader(ctx)
	}
	if !to.patch {
		return s.node.Store(ctx, to.name, s.multicast, open(ctx))
	}
	// Each patch rewrites the file, so two at once would lose one.
	unlock, err := s.spool.Lock(ctx, "patch "+to.name)
	if err != nil {
		return err
	}
	defer unlock()
	return s.node.Patch(ctx, to.name, to.offset, open)
}
