// Package overlay is the network of nodes: it reaches one along a route, knows
// the members of a cluster, and chooses paths among them.
package overlay

import (
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// RouteTo returns the route that a place names.
func RouteTo(p place.Place) wire.Route {
	route := make(wire.Route, 0, len(p.Hops)+1)
	for _, hop := range p.Hops {
		route = append(route, StopAt(hop))
	}
	return append(route, StopAt(p.Host))
}

// StopAt returns the host as a stop of a route.
func StopAt(host place.Host) wire.Stop {
	port := host.Port
	if port == 0 {
		port = place.DefaultPort
	}
	return wire.Stop{Host: host.Name, Port: port, Label: host.String()}
}

// Label writes the route as a user would.
func Label(route wire.Route) string {
	labels := make([]string, len(route))
	for i, stop := range route {
		labels[i] = stop.Label
	}
	return strings.Join(labels, "+")
}

// Key is the same for routes that differ only in spelling.
func Key(route wire.Route) string {
	addrs := make([]string, len(route))
	for i, stop := range route {
		addrs[i] = strings.ToLower(Addr(stop))
	}
	return strings.Join(addrs, "+")
}

// Addr returns the stop's host and port.
func Addr(stop wire.Stop) string { return net.JoinHostPort(stop.Host, strconv.Itoa(stop.Port)) }

// Caller makes a client's connections.
type Caller struct {
	Endpoint  *transport.Endpoint
	Transport wire.Transport
	// Grant, if set, stands in for a client's credential.
	Grant *cred.Signed
}

// Contact is a connection to the node at the end of a route.
type Contact struct {
	*transport.Conn
	Node    wire.Node
	Reached wire.Reached
}

// Call connects along the route. Each hop resolves and dials the next, and each
// handshake runs inside the last, so no hop can read or alter what follows.
func (c Caller) Call(ctx context.Context, route wire.Route, purpose wire.Purpose) (*Contact, error) {
	if len(route) == 0 || len(route) > place.MaxHops+1 {
		return nil, wire.Usagef("the route %s has more than %d hops", Label(route), place.MaxHops)
	}
	conn, err := c.Endpoint.Dial(ctx, Addr(route[0]), transport.Dialing{Transport: c.Transport})
	if err != nil {
		return nil, blame(route, 0, err)
	}
	reached := wire.Reached{Addr: Addr(route[0])}
	if remote := conn.Remote(); remote.IsValid() {
		reached.Addr = remote.String()
	}
	passed := map[wire.Token]string{}
	for i := 0; ; i++ {
		hello, last := wire.Hello{Purpose: purpose, Grant: c.Grant}, i == len(route)-1
		if !last {
			hello.Purpose = wire.ForTunnel
			hello.Onward = &wire.Onward{Host: route[i+1].Host, Port: route[i+1].Port, Transport: c.Transport}
		}
		welcome, err := conn.Greet(ctx, hello)
		if err != nil {
			return nil, blame(route, i, err)
		}
		if !conn.Peer.Covers(welcome.Node.Name) {
			_ = conn.Close()
			return nil, blame(route, i, wire.Faultf(wire.Credential, "the node calls itself %q, which its credential %q does not cover", welcome.Node.Name, conn.Peer.Name))
		}
		if earlier, seen := passed[welcome.Node.Instance]; seen {
			_ = conn.Close()
			return nil, wire.Faultf(wire.Conflict, "the route %s loops: %s and %s are the same node", Label(route), earlier, route[i].Label)
		}
		if last {
			return &Contact{Conn: conn, Node: welcome.Node, Reached: reached}, nil
		}
		passed[welcome.Node.Instance], reached = route[i].Label, welcome.Reached
		if reached.Fault != nil {
			_ = conn.Close()
			return nil, blame(route, i+1, wire.Faultf(reached.Fault.Cause, "%s cannot reach it: %w", route[i].Label, reached.Fault))
		}
		if conn, err = c.Endpoint.Secure(ctx, conn); err != nil {
			return nil, blame(route, i+1, err)
		}
	}
}

// blame names the stop that failed, unless that is the node asked for.
func blame(route wire.Route, i int, err error) error {
	if i == len(route)-1 || errors.Is(err, context.Canceled) {
		return err
	}
	return HopFault(route[i].Label, err)
}

// HopFault says that a hop is why something behind it failed.
func HopFault(label string, err error) *wire.Fault {
	return wire.Faultf(wire.FaultOf(err, wire.Unreachable).Cause, "hop %s: %w", label, err)
}

// Ask sends one question, if there is one, and reads one answer.
func Ask[Answer, Question any](ctx context.Context, c Caller, route wire.Route, purpose wire.Purpose, question *Question) (*Answer, error) {
	contact, err := c.Call(ctx, route, purpose)
	if err != nil {
		return nil, err
	}
	defer contact.CloseWith(ctx)()
	if question != nil {
		if err := wire.Write(contact, question); err != nil {
			return nil, transport.Describe(err)
		}
	}
	answer, err := wire.Read[Answer](contact, wire.MaxMessage)
	if err != nil {
		return nil, transport.Describe(err)
	}
	return answer, nil
}

// Through puts hops before a route. If the route starts at one of them, the
// hops from there on are left out, or it would loop.
func Through(hops []wire.Stop, route wire.Route) wire.Route {
	if i := slices.IndexFunc(hops, func(hop wire.Stop) bool { return hop.Label == route[0].Label || Addr(hop) == Addr(route[0]) }); i >= 0 {
		hops = hops[:i]
	}
	return slices.Concat(hops, route)
}

// Written spells the route so that it parses back to the same hosts and ports,
// which a member's label need not.
func Written(route wire.Route) string {
	stops := make([]string, len(route))
	for i, stop := range route {
		if stops[i] = Addr(stop); stop.Port == place.DefaultPort {
			stops[i] = place.Host{Name: stop.Host}.String()
		}
	}
	return strings.Join(stops, "+")
}
