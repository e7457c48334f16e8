package transfer

import (
	"context"

	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/flow/session"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/tree"
)

// maxManifest bounds the memory that a node can make a download take.
const maxManifest = 2 << 30

// inProcess is the address of an edge that has both ends here.
const inProcess = "in-process"

// allLocal reports whether no node takes part, as in an upload to a bucket.
func (t *transfer) allLocal() bool { return t.Local != nil && t.LocalTarget != nil }

// startLocal runs the session of a member that is this machine.
func (t *transfer) startLocal(m *member) {
	role := session.Role{Host: t.host, Target: t.LocalTarget, MaxManifest: maxManifest}
	if m.role == tree.Source {
		role = session.Role{Host: t.host, Source: func(context.Context) (source.Source, error) { return t.Local, nil }}
	}
	near, far := transport.Pipe()
	switch {
	case t.allLocal():
		m.holder, role.Sibling = near.Peer.Holder(), t.dialLocalTarget
	case !t.Offline:
		m.holder = t.host.Endpoint.Credential().Identity().Holder()
	}
	s := session.New(t.ctx, t.open(m), role)
	if m.role == tree.Store {
		t.localWriter = s
	}
	t.workers.Go(s.Run)
	t.workers.Go(func() { s.Attach(far) })
	m.node, m.patience = t.host.Describe(), basePatience
	t.startLink(m, near)
}

func (t *transfer) dialLocalTarget() *transport.Conn {
	near, far := transport.Pipe()
	t.workers.Go(func() {
		defer far.CloseWith(t.ctx)()
		if hello, err := far.ReadHello(t.ctx); err == nil {
			_ = t.localWriter.Accept(far, *hello.Edge)
		}
	})
	return near
}
