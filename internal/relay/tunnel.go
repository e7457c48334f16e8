package relay

import (
	"cmp"
	"context"
	"errors"
	"net"
	"strconv"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// tunnelSilence outlasts the heartbeats of whatever a tunnel carries.
const tunnelSilence = 5 * time.Minute

// serveTunnel joins the client to the next node of its route. No byte of the
// client's goes out until the far end has proved to be a node of the cluster,
// which then takes them for nothing but a new handshake.
func (r *request) serveTunnel(ctx context.Context) error {
	onward := r.hello.Onward
	if onward == nil || onward.Port < 1 || onward.Port > 65535 {
		return wire.Faultf(wire.Protocol, "the tunnel names no node")
	}
	if err := r.mayHop(); err != nil {
		return err
	}
	far, reached, err := r.reach(ctx, onward)
	if errors.Is(err, wire.Denied) {
		return err
	}
	if err != nil {
		reached.Fault = wire.FaultOf(err, wire.Unreachable)
		err = r.welcome(reached)
		r.conn.Finish()
		return err
	}
	defer far.Close()
	if err := r.welcome(reached); err != nil {
		return err
	}
	transport.Splice(r.conn, far, tunnelSilence)
	return nil
}

func (r *request) reach(ctx context.Context, onward *wire.Onward) (*transport.Conn, wire.Reached, error) {
	if r.head.Knows(onward.Host) {
		return r.head.Reach(ctx, onward.Host, r.policy.mayReach)
	}
	dialing := transport.Dialing{Transport: cmp.Or(onward.Transport, r.host.Transport), Allow: r.policy.mayReach}
	far, _, err := r.host.Endpoint.Call(ctx, net.JoinHostPort(onward.Host, strconv.Itoa(onward.Port)), dialing, wire.Hello{Purpose: wire.ForCarry})
	if _, unknown := errors.AsType[*net.DNSError](err); unknown && place.CheckName(onward.Host) == nil {
		err = wire.Faultf(wire.Unreachable, "no worker named %q is registered there, and it is no known host", onward.Host)
	}
	if err != nil {
		return nil, wire.Reached{}, err
	}
	return far, wire.Reached{Addr: far.Remote().String()}, nil
}
