package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"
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

// target is the file that a command writes, and how.
type target struct {
	name           string
	patch, appends bool
	offset         int64
}

func (s *session) store(ctx context.Context, name string) (int64, error) {
	return s.upload(ctx, target{name: s.resolve(name)})
}

func (s *session) appendTo(ctx context.Context, name string) (int64, error) {
	return s.upload(ctx, target{name: s.resolve(name), patch: true, appends: true})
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
	return s.upload(ctx, target{name: s.resolve(fields[2]), patch: true, offset: offset})
}

// upload receives and forwards at once. The nodes see the end of the file, and
// so commit it, only after all of it has arrived properly.
func (s *session) upload(ctx context.Context, to target) (int64, error) {
	upload, err := s.beginUpload(ctx, to)
	if err != nil {
		return 0, err
	}
	markers := s.newMarkers(upload)
	begin := sync.OnceFunc(func() {
		s.announce()
		markers.start()
	})
	// Some clients connect only after that reply. In a third-party transfer, Globus's
	// may crash if it comes before the connection.
	if !s.globus {
		begin()
	}
	work, working := errgroup.WithContext(ctx)
	work.Go(func() error { return s.receive(working, to, upload, begin) })
	work.Go(func() error { return s.forward(working, to, upload) })
	err = work.Wait()
	markers.finish(err)
	switch {
	case err == nil:
		upload.Done()
	case errors.Is(err, spool.ErrOffsets) && s.data.Settings().Extended:
		upload.Discard()
	default:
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
	}
	size := s.next.size
	if s.convertsText() {
		size = spool.UnknownSize // ALLO did not count the CRs
	}
	upload, err := s.spool.Begin(ctx, spool.Request{
		Key:    fmt.Sprintf("upload %q %q %q %t %v", s.user, s.route.Node(), to.name, to.appends, s.multicast),
		Extent: spool.Extent{Patch: to.patch, Offset: to.offset, Size: size}, Restart: s.next.restart,
	})
	if err == nil && upload.Patch {
		if err = s.checkPatch(ctx, to, upload.Offset); err != nil {
			upload.Keep()
		}
	}
	return upload, err
}

func (s *session) checkPatch(ctx context.Context, to target, offset int64) error {
	switch {
	case offset == to.offset && s.multicast != nil:
		return ftp.Errorf(504, "A multicast replaces whole files; it cannot write a part of one.")
	case offset <= to.offset:
		return nil
	case s.multicast != nil || to.appends:
		return spool.ErrNotKept
	}
	// This restart builds on the file that the node has.
	file, err := s.node.File(ctx, to.name)
	if errors.Is(err, fs.ErrNotExist) || err == nil && file.Size < offset {
		return spool.ErrNotKept
	}
	return err
}

func (s *session) receive(ctx context.Context, to target, upload *spool.Upload, connected func()) error {
	if err := s.data.Receive(ctx, upload, s.next.restart.Count(), connected); err != nil {
		return err
	}
	if s.data.Settings().Extended {
		// For a part, clients announce the length asked for, even if the file ends sooner.
		return upload.Finish(to.patch && upload.Patch)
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
	defer upload.ReaderLeft()
	convert := s.convertsText()
	open := func(ctx context.Context) io.Reader {
		if convert {
			return transform.NewReader(upload.Reader(ctx), fromCRLF{})
		}
		return upload.Reader(ctx)
	}
	if !upload.Patch {
		return s.node.Store(ctx, to.name, s.multicast, open(ctx))
	}
	// Each patch rewrites the file, so two at once would lose one.
	unlock, err := s.spool.Lock(ctx, "patch "+to.name)
	if err != nil {
		return err
	}
	defer unlock()
	if to.appends {
		return s.node.Patch(ctx, to.name, remote.AtEnd, open)
	}
	return s.node.Patch(ctx, to.name, upload.Offset, open)
}
