package relay

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// request is one authenticated connection and what it is for.
type request struct {
	*Node
	conn     *transport.Conn
	hello    *wire.Hello
	policy   *policy
	client   string      // whose rights apply
	grant    *wire.Grant // which narrows them, if a node acts for that client
	welcomed bool
}

// handle serves one authenticated connection, and closes it.
func (n *Node) handle(ctx context.Context, conn *transport.Conn) {
	defer conn.CloseWith(ctx)()
	open := n.connections.Add(1)
	defer n.connections.Add(-1)
	r := &request{Node: n, conn: conn, policy: n.policy.Load()}
	var err error
	if limit := min(n.config.Limits.Connections, descriptors()/2); open > int64(limit) {
		err = wire.Faultf(wire.Limit, "the node has its limit of %d connections; try later, or raise limits.connections and the limit on open files", limit)
	} else if r.hello, err = conn.ReadHello(ctx); err != nil {
		n.rejected(conn.RemoteAddr(), err)
		return
	} else {
		err = r.serve(ctx)
	}
	if err != nil && !r.welcomed && ctx.Err() == nil {
		n.refused(conn, err)
		conn.Refuse(wire.FaultOf(err, wire.Other))
	}
}

// serveCarried serves a peer whose handshake comes inside another connection.
func (n *Node) serveCarried(ctx context.Context, carrier *transport.Conn) {
	handshake, cancel := context.WithTimeout(ctx, n.config.Limits.HandshakeTime)
	conn, err := n.host.Endpoint.Admit(handshake, carrier)
	cancel()
	if err != nil {
		n.rejected(carrier.RemoteAddr(), err)
		return
	}
	n.handle(ctx, conn)
}

// serve returns a refusal, unless it has welcomed the peer.
func (r *request) serve(ctx context.Context) error {
	switch purpose := r.hello.Purpose; purpose {
	case wire.ForEdge:
		return r.serveEdge()
	case wire.ForCarry, wire.ForRegister, wire.ForAnswer, wire.ForGossip, wire.ForRumours, wire.ForSelf:
		if peer := r.conn.Peer; peer.Role != cred.Node {
			return wire.Faultf(wire.Credential, "the credential %q is a %s's, and this needs a node's", peer.Name, peer.Role)
		}
		return r.serveNode(ctx)
	case wire.ForControl, wire.ForTunnel, wire.ForMembers, wire.ForList, wire.ForJobs, wire.ForInventory, wire.ForRemove, wire.ForSpace:
		if err := r.identifyClient(); err != nil {
			return err
		}
		return r.serveClient(ctx)
	default:
		return wire.Faultf(wire.Protocol, "the node does not know the request %q; upgrade treecast on it", purpose)
	}
}

func (r *request) serveNode(ctx context.Context) error {
	switch r.hello.Purpose {
	case wire.ForCarry:
		if r.welcome(wire.Reached{}) == nil {
			r.serveCarried(ctx, r.conn)
		}
		return nil
	case wire.ForRegister:
		return r.serveWorker()
	case wire.ForAnswer:
		return r.head.Answer(r.conn, r.hello.Call)
	case wire.ForSelf:
		self := r.self()
		return answer(r, &self)
	default:
		return r.cluster.Serve(ctx, r.conn, r.hello.Purpose)
	}
}

func (r *request) serveClient(ctx context.Context) error {
	switch r.hello.Purpose {
	case wire.ForControl:
		return r.serveControl(ctx)
	case wire.ForTunnel:
		return r.serveTunnel(ctx)
	case wire.ForList:
		return r.serveList(ctx)
	case wire.ForInventory:
		return r.serveInventory(ctx)
	case wire.ForRemove:
		return r.serveRemove(ctx)
	case wire.ForSpace:
		return r.serveSpace()
	case wire.ForJobs:
		return r.serveJobs(ctx)
	default:
		members := r.cluster.Survey(ctx)
		members.Members[0].Addr = r.advertise(r.conn.Local().Addr())
		return answer(r, &members)
	}
}

// identifyClient finds whose rights apply: the peer's own, or those of the
// client that signed the peer's grant.
func (r *request) identifyClient() (err error) {
	peer, purpose := r.conn.Peer, r.hello.Purpose
	switch {
	case peer.Role == cred.Client:
		r.client = peer.Name
	case r.hello.Grant != nil && (purpose == wire.ForControl || purpose == wire.ForTunnel):
		if r.client, r.grant, err = r.policy.checkGrant(*r.hello.Grant, peer.Holder()); err != nil {
			return err
		}
	default:
		return wire.Faultf(wire.Credential, "the credential %q is a node's, and only a client's may do this; issue one with --role client", peer.Name)
	}
	return r.policy.knows(r.client)
}

func (r *request) welcome(reached wire.Reached) error {
	r.welcomed = true
	node := r.host.Describe()
	if node.Labels, node.Fanout = r.config.Labels, r.policy.Fanout; !r.policy.Forward {
		node.Fanout = -1
	}
	return r.conn.Welcome(wire.Welcome{Node: node, Reached: reached})
}

// answer welcomes the peer, if that is still to do, and sends it a last message.
func answer[M any](r *request, message *M) error {
	if !r.welcomed {
		if err := r.welcome(wire.Reached{}); err != nil {
			return err
		}
	}
	err := wire.Write(r.conn, message)
	r.conn.Finish()
	return err
}

// question welcomes the peer and reads its first message.
func question[M any](r *request) (*M, error) {
	if err := r.welcome(wire.Reached{}); err != nil {
		return nil, err
	}
	return wire.Read[M](r.conn, wire.MaxMessage)
}

func (r *request) serveWorker() error {
	if r.hello.Worker == nil {
		return wire.Faultf(wire.Protocol, "the registration names no worker")
	}
	worker := zap.String("worker", r.hello.Worker.Name)
	began := time.Now()
	err := r.head.Register(r.conn, *r.hello.Worker, func() error {
		r.log.Info("worker registered", worker, zap.Stringer("from", r.conn.Remote()))
		return r.welcome(wire.Reached{})
	}, func() (err error) {
		if now := r.Node.policy.Load(); now != r.policy || time.Now().After(r.conn.Peer.NotAfter) {
			r.policy = now
			_, err = now.credential.Verify(r.conn.Chain, time.Now())
		}
		return err
	})
	if r.welcomed {
		r.log.Info("worker gone", worker, seconds(time.Since(began)), zap.Error(err))
	}
	return err
}
