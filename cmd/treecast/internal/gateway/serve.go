package gateway

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/internal/transport/wake"
)

const (
	maxSessions = 256
	// maxStrangers is how many sessions from one address may be waiting to log in.
	maxStrangers = 64
	sweepEvery   = time.Hour
)

// Serve runs sessions until ctx ends, and returns when they all have.
func (g *Gateway) Serve(ctx context.Context, listener net.Listener) error {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	running.Go(func() {
		for wake.After(ctx, sweepEvery) {
			g.spool.Sweep(time.Now())
		}
	})
	g.log.Info("serving", zap.Stringer("address", listener.Addr()), zap.String("node", g.route.Node()),
		zap.Bool("gsiftp", g.config.servesGSI()), zap.Bool("anonymous", g.config.Anonymous))

	seats := &seats{strangers: map[netip.Addr]int{}}
	for ctx.Err() == nil {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			break
		} else if err != nil { // as when descriptors have run out
			g.log.Warn("cannot accept a connection", zap.Error(err))
			wake.After(ctx, time.Second)
			continue
		}
		s := g.newSession(conn, addressOf(conn.LocalAddr()), addressOf(conn.RemoteAddr()))
		loggedIn, leave, ok := seats.take(s.data.Client)
		if !ok {
			s.reply(ftp.Replyf(421, "The gateway serves at most %d sessions, and %d from one address that have not logged in.", maxSessions, maxStrangers))
			_ = conn.Close()
			continue
		}
		running.Go(func() {
			defer leave()
			s.run(ctx, loggedIn)
		})
	}
	return nil
}

func addressOf(addr net.Addr) netip.Addr { return addr.(*net.TCPAddr).AddrPort().Addr().Unmap() }

// seats counts the sessions.
type seats struct {
	mu        sync.Mutex
	taken     int
	strangers map[netip.Addr]int
}

func (s *seats) take(from netip.Addr) (loggedIn, leave func(), ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.taken == maxSessions || s.strangers[from] == maxStrangers {
		return nil, nil, false
	}
	s.taken++
	s.strangers[from]++
	loggedIn = sync.OnceFunc(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.strangers[from]--; s.strangers[from] == 0 {
			delete(s.strangers, from)
		}
	})
	return loggedIn, func() {
		loggedIn()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.taken--
	}, true
}
