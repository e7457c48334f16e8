package sshboot

import (
	"context"
	"fmt"
	"net"
	"strings"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
)

// throughSSH ends the address of a relay that has none. It is never looked up.
const throughSSH = ".ssh.invalid"

func isThroughSSH(addr string) bool {
	name, _, _ := net.SplitHostPort(addr)
	return strings.HasSuffix(name, throughSSH)
}

// routeThroughSSH has no hops, since ssh itself passes through them.
func (h *host) routeThroughSSH() wire.Route {
	return wire.Route{{Host: fmt.Sprint(h.index, throughSSH), Port: 22, Label: h.label}}
}

// candidates lists where the relay may answer, likeliest first.
func (h *host) candidates(at *launch.Listening) []string {
	if at.Arrival.IsLoopback() && h.head == nil && h.settings.proxy != "" {
		return nil // that loopback is not this machine's
	}
	return at.Candidates(h.settings.hostname)
}

// findRoute falls back on ssh.
func (f *Fleet) findRoute(ctx context.Context, h *host, at *launch.Listening) wire.Route {
	search := launch.Search{Caller: overlay.Caller{Endpoint: f.Endpoint, Transport: f.transport},
		Name: h.name(), Label: h.String(), Port: at.Port, RoundTrip: h.roundTrip}
	if h.head != nil {
		search.Hops = h.head.route
	}
	if route := search.Among(ctx, h.candidates(at)); route != nil {
		return route
	}
	return h.routeThroughSSH()
}

func (f *Fleet) setRoute(h *host, route wire.Route) {
	h.route = route
	if len(route) == 1 {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.byAddr[overlay.Addr(route[0])] = h
	}
}

// detour also stands in for a relay that has gone, whose port says nothing of why.
func (f *Fleet) detour(addr string) launch.Dialer {
	f.mu.Lock()
	h := f.byAddr[addr]
	f.mu.Unlock()
	if h != nil && (isThroughSSH(addr) || h.channel.IsClosed()) {
		return h.dial
	}
	return nil
}

// connectOnward lets a remote source feed a relay that only the client can reach.
func (f *Fleet) connectOnward(ctx context.Context, stream net.Conn) (net.Conn, error) {
	to, err := receive[onward](stream)
	if err != nil {
		return nil, err
	}
	if dial := f.detour(to.Addr); dial != nil {
		return dial(ctx)
	}
	return nil, wire.Faultf(wire.Denied, "%s is no relay of this transfer", to.Addr)
}
