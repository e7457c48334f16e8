package relay

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/flow/session"
	"github.com/treecast/treecast/internal/transport/wire"
)

// sessions is the node's running transfers.
type sessions struct {
	running sync.WaitGroup

	mu    sync.Mutex
	byKey map[sessionKey]*running
}

// One node may be several members of one transfer: its source and a hop, say.
type sessionKey struct {
	transfer wire.Token
	member   wire.ID
}

type running struct {
	*session.Session
	open    *wire.Open
	owner   cred.Holder
	client  string
	started time.Time
	ended   chan struct{}
}

func (s *sessions) find(transfer wire.Token, member wire.ID) *running {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byKey[sessionKey{transfer, member}]
}

func (s *sessions) count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.byKey)
}

func (s *sessions) all() []*running {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.byKey))
}

// reclaim ends the transfers to a path that are only waiting for a client to return.
func (s *sessions) reclaim(realPath string) {
	for _, r := range s.all() {
		if r.Abandon(realPath) {
			select {
			case <-r.ended:
			case <-time.After(10 * time.Second): // it may be in the middle of a commit
			}
		}
	}
}

func (r *request) startSession(ctx context.Context, open *wire.Open, role session.Role) (*running, error) {
	s, key := &r.sessions, sessionKey{open.Transfer, open.Self}
	release := context.CancelFunc(func() {})
	if r.grant != nil {
		ctx, release = context.WithDeadlineCause(ctx, r.grant.NotAfter, wire.Faultf(wire.Credential, "the job's permission expired"))
	}
	run := &running{Session: session.New(ctx, *open, role), open: open, owner: r.conn.Peer.Holder(), client: r.client,
		started: time.Now(), ended: make(chan struct{})}

	s.mu.Lock()
	defer s.mu.Unlock()
	var err error
	if limit := r.config.Limits.Transfers; len(s.byKey) >= limit {
		err = wire.Faultf(wire.Limit, "the node is running its limit of %d transfers; try later, or raise limits.transfers", limit)
	} else if s.byKey[key] != nil {
		err = wire.Faultf(wire.Denied, "that transfer is another client's")
	}
	if err != nil {
		run.Cancel(err)
		release()
		return nil, err
	}
	if s.byKey == nil {
		s.byKey = map[sessionKey]*running{}
	}
	s.byKey[key] = run
	n := r.Node
	s.running.Go(func() {
		defer release()
		run.Run()
		s.mu.Lock()
		delete(s.byKey, key)
		s.mu.Unlock()
		close(run.ended)
		n.logSession(run)
	})
	return run, nil
}
