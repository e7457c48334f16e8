package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/channel"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/gsi"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/remote"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/spool"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const (
	idleTimeout = 15 * time.Minute
	// maxQueued is how many commands are read ahead, among which an ABOR is noticed.
	maxQueued = 64
)

var (
	errAborted = fmt.Errorf("%w by ABOR", channel.ErrInterrupted)
	errHungUp  = fmt.Errorf("%w by the end of the control connection", channel.ErrInterrupted)
)

// session is one control connection. One goroutine carries out its commands in
// turn, while another reads ahead.
type session struct {
	*Gateway
	conn    ftp.Conn
	control *ftp.Control
	log     *zap.Logger

	// Set by logging in.
	security *gsi.Context
	user     string // tells this user's uploads from others' in the spool
	node     remote.Node

	verb      string // of the command that is running
	globus    bool   // the client has sent SITE CLIENTINFO, as Globus's library does
	folder    string
	ascii     bool
	data      channel.Channel
	multicast *remote.Multicast
	next      announced
}

// announced is what ALLO and REST have said of the next transfer.
type announced struct {
	size    int64
	restart spans.Set
}

func (g *Gateway) newSession(conn ftp.Conn, local, client netip.Addr) *session {
	return &session{
		Gateway: g, conn: conn, control: ftp.NewControl(conn), log: g.log.With(zap.Stringer("from", client)),
		folder: remote.Home, next: announced{size: spool.UnknownSize},
		data: channel.Channel{Local: local, Client: client, Networks: g.config.DataNetworks, Ports: g.config.PortRange},
	}
}

// reply needs no check: a failure closes the connection, which the reader notices.
func (s *session) reply(r *ftp.Reply) { _ = s.control.Reply(r) }

func (s *session) run(ctx context.Context, loggedIn func()) {
	var reading sync.WaitGroup
	defer reading.Wait()
	defer s.conn.Close()
	defer s.data.Close()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = s.conn.Close() })()

	if !s.logIn() {
		return
	}
	loggedIn()
	requests := make(chan request, maxQueued)
	reading.Go(func() { s.readAhead(ctx, requests) })
	for {
		select {
		case r, open := <-requests:
			if !open {
				return
			}
			s.reply(s.carryOut(r))
		case <-time.After(idleTimeout):
			s.reply(ftp.Replyf(421, "No command came for %s.", idleTimeout))
			return
		}
	}
}

// request is a command, or why a line was none. Its context ends at the next ABOR.
type request struct {
	ctx context.Context
	ftp.Command
	err error
}

// abortable is the context of the commands between one ABOR and the next.
type abortable struct {
	ctx   context.Context
	abort context.CancelCauseFunc
}

func newAbortable(session context.Context) (a abortable) {
	a.ctx, a.abort = context.WithCancelCause(session)
	return a
}

// readAhead stops at QUIT, so that what came before it runs on though the client has closed its end.
func (s *session) readAhead(ctx context.Context, requests chan<- request) {
	defer close(requests)
	current := newAbortable(ctx)
	for ctx.Err() == nil {
		command, err := s.control.Read()
		_, usable := errors.AsType[*ftp.Reply](err)
		lost := err != nil && !usable
		if lost {
			current.abort(errHungUp)
			err = ftp.Errorf(421, "Closing the connection: %v.", err)
		} else if command.Verb == "ABOR" {
			current.abort(errAborted)
			current = newAbortable(ctx)
		}
		select {
		case requests <- request{current.ctx, command, err}:
		case <-ctx.Done():
		}
		if lost || command.Verb == "QUIT" {
			return
		}
	}
}
