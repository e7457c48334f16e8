package relay

import (
	"context"
	"net/netip"

	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/flow/session"
	"github.com/treecast/treecast/internal/transport/wire"
)

// serveControl opens the client's transfer, or rejoins it.
func (r *request) serveControl(ctx context.Context) error {
	order, err := question[wire.Order](r)
	if err != nil {
		return err
	}
	s, err := r.openSession(ctx, order.Open)
	if err != nil {
		r.refused(r.conn, err)
		return answer(r, &wire.Status{Phase: wire.Broken, Fault: wire.FaultOf(err, wire.Denied)})
	}
	s.Attach(r.conn)
	return nil
}

func (r *request) openSession(ctx context.Context, open *wire.Open) (*running, error) {
	if err := session.CheckOpen(open); err != nil {
		return nil, err
	}
	if s := r.sessions.find(open.Transfer, open.Self); s != nil && s.owner == r.conn.Peer.Holder() {
		return s, nil
	}
	role, err := r.roleFor(ctx, open)
	if err != nil {
		return nil, err
	}
	return r.startSession(ctx, open, role)
}

var errMustEncrypt = wire.Faultf(wire.Denied, "the node does not allow --no-encrypt; set allow_no_encrypt in its configuration")

// roleFor decides what the session may do.
func (r *request) roleFor(ctx context.Context, open *wire.Open) (session.Role, error) {
	p := r.policy
	role := session.Role{Host: &r.host, MayServe: p.mayReach, MaxManifest: r.config.Limits.ManifestSize}
	if err := r.withinGrant(open); err != nil {
		return role, err
	}
	if open.Tuning.NoEncrypt && !p.AllowNoEncrypt {
		return role, errMustEncrypt
	}
	switch spec := open.Source; {
	case spec != nil && spec.Filler:
		role.Source = func(context.Context) (source.Source, error) { return source.NewFiller(spec.BlockSize), nil }
		return role, r.mayHop()
	case spec != nil:
		// Sending what a client may read is not forwarding.
		role.MayServe = nil
		role.Source = func(ctx context.Context) (source.Source, error) { return p.openSource(ctx, r.client, *spec) }
	case open.Target != nil:
		// Passing on what it stores is part of storing; anything else is a hop's work.
		role.Target, role.Refusal = r.openTarget(ctx, open)
		_, unreadable := p.locate(r.client, open.Target.Path, false)
		role.Private = unreadable != nil || r.grant != nil
		if err := r.mayHop(); err != nil && (role.Refusal != nil || open.Target.Discard) {
			role.MayServe = func(netip.Addr) error { return err }
		}
	default:
		return role, r.mayHop()
	}
	return role, nil
}

func (r *request) openTarget(ctx context.Context, open *wire.Open) (store.Target, error) {
	if open.Target.Discard {
		return store.Discard{}, nil
	}
	var expected *store.Expected
	if r.grant != nil {
		expected = &store.Expected{Name: r.grant.Name}
	}
	p := r.policy
	if p.inBucket(open.Target.Path) {
		return r.openUpload(ctx, *open.Target, expected)
	}
	at, err := p.locate(r.client, open.Target.Path, true)
	if err != nil {
		return nil, err
	}
	disk := &store.Disk{Place: at, Spec: *open.Target, Transfer: open.Transfer, Self: open.Self, Expected: expected, Policy: store.Policy{
		Node: r.host.Name, KeepSetuid: p.KeepSetuid, KeepOwners: p.KeepOwners, SkipReadBack: !p.ReadBack, NoResume: r.noResume,
		Expiry: r.expiry, Protected: p.protected, Reclaim: r.sessions.reclaim,
	}}
	if len(p.AfterCommit) > 0 {
		disk.Policy.AfterCommit = func(arrival store.Arrival) error { return r.afterCommit(ctx, open.Transfer, arrival) }
	}
	if err := disk.Check(); err != nil {
		return nil, err
	}
	return disk, nil
}

func (r *request) serveEdge() error {
	hello := r.hello.Edge
	if hello == nil {
		return wire.Faultf(wire.Protocol, "the connection names no edge")
	}
	s := r.sessions.find(hello.Transfer, hello.To)
	if s == nil {
		return wire.Faultf(wire.Unreachable, "no client has opened that transfer at %s", r.host.Name)
	}
	return s.Accept(r.conn, *hello)
}
