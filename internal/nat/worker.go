package nat

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	firstPause = 100 * time.Millisecond
	maxPause   = 5 * time.Second
	maxAnswers = 4096
)

// Worker keeps a node registered with its heads.
type Worker struct {
	Endpoint  *transport.Endpoint
	Transport wire.Transport
	Log       *zap.Logger
	// Self describes the node, given the local address that faces the head.
	Self func(local netip.Addr) wire.Member
	// Serve owns a connection that a head called for. A handshake follows inside it.
	Serve func(*transport.Conn)

	mu    sync.Mutex
	heads map[string]wire.Token // each address's instance
}

// HeadAddr returns the address at which this worker dials that head.
func (w *Worker) HeadAddr(instance wire.Token) (string, bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for addr, token := range w.heads {
		if token == instance {
			return addr, true
		}
	}
	return "", false
}

// Run stays registered with one head until ctx ends.
func (w *Worker) Run(ctx context.Context, head string) {
	// What a call began outlives the standing connection that brought it.
	var answers errgroup.Group
	answers.SetLimit(maxAnswers)
	defer func() { _ = answers.Wait() }()

	log, said := w.Log.With(zap.String("head", head)), ""
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		began := time.Now()
		err := w.stand(ctx, head, &answers, func() {
			said = ""
			log.Info("registered with the head")
		})
		if ctx.Err() != nil {
			return
		}
		if reason := transport.Describe(err).Error(); reason != said {
			said = reason
			log.Warn("not registered with the head; trying again", zap.String("reason", reason))
		}
		if time.Since(began) > 2*maxPause {
			pause = firstPause
		}
		if !wake.After(ctx, pause/2+rand.N(pause/2)) { // apart from the other workers
			return
		}
	}
}

// stand makes one standing connection. It prefers QUIC, which survives a NAT's
// change of port.
func (w *Worker) stand(ctx context.Context, head string, answers *errgroup.Group, registered func()) error {
	dialing := transport.Dialing{Transport: w.Transport, PreferQUIC: true}
	conn, err := w.Endpoint.Dial(ctx, head, dialing)
	if err != nil {
		return err
	}
	self := w.Self(conn.Local().Addr())
	welcome, err := conn.Greet(ctx, wire.Hello{Purpose: wire.ForRegister, Worker: &self})
	if err != nil {
		return err
	}
	w.mu.Lock()
	if w.heads == nil {
		w.heads = map[string]wire.Token{}
	}
	w.heads[head] = welcome.Node.Instance
	w.mu.Unlock()
	registered()

	dialing.PreferQUIC = conn.Stats().QUIC
	conn.SetPatience(silence, silence)
	group, standing := errgroup.WithContext(ctx)
	defer conn.CloseWith(standing)()
	group.Go(func() error { return w.beat(standing, conn, self) })
	group.Go(func() error {
		for {
			call, err := wire.Read[wire.Call](conn, wire.MaxHello)
			if err != nil {
				return err
			}
			if call.Token != (wire.Token{}) {
				answers.TryGo(func() error {
					w.answer(ctx, head, dialing, call.Token)
					return nil
				})
			}
		}
	})
	return group.Wait()
}

func (w *Worker) beat(ctx context.Context, conn *transport.Conn, told wire.Member) error {
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return ctx.Err()
		}
		var beat wire.Call
		if self := w.Self(conn.Local().Addr()); self.Roots != told.Roots || !reflect.DeepEqual(self.Workers, told.Workers) {
			beat.Self, told = &self, self
		}
		if err := wire.Write(conn, &beat); err != nil {
			return err
		}
	}
}

func (w *Worker) answer(ctx context.Context, head string, dialing transport.Dialing, token wire.Token) {
	conn, _, err := w.Endpoint.Call(ctx, head, dialing, wire.Hello{Purpose: wire.ForAnswer, Call: token})
	if err != nil {
		w.Log.Warn("could not answer the head's call", zap.String("head", head), zap.Error(err))
		return
	}
	w.Serve(conn)
}
