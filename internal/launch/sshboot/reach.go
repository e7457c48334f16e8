package sshboot

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// throughSSH ends the address of a relay that has none. It is never looked up.
	throughSSH = ".ssh.invalid"
	// An address has probeTime and some round trips to answer, and tries alone for headStart.
	probeTime = 2 * time.Second
	headStart = 100 * time.Millisecond
)

func isThroughSSH(addr string) bool {
	name, _, _ := net.SplitHostPort(addr)
	return strings.HasSuffix(name, throughSSH)
}

// routeThroughSSH has no hops, since ssh itself passes through them.
func (h *host) routeThroughSSH() wire.Route {
	return wire.Route{{Host: fmt.Sprint(h.index, throughSSH), Port: 22, Label: h.label}}
}

// candidates lists where the relay may answer, likeliest first.
func (h *host) candidates(at *listening) (names []string) {
	if at.Arrival.IsLoopback() {
		if h.head == nil && h.settings.proxy != "" {
			return nil // that loopback is not this machine's
		}
		return []string{at.Arrival.String()}
	}
	add := func(name string) {
		// A host knows its own zone, not its neighbour's.
		if addr, err := netip.ParseAddr(name); (err != nil || addr.IsGlobalUnicast()) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if at.Arrival.IsValid() {
		add(at.Arrival.String())
	}
	add(h.settings.hostname)
	for _, addr := range at.Interfaces[:min(len(at.Interfaces), maxInterfaces)] {
		add(addr.String())
	}
	return names
}

// findRoute returns the first route over which the relay shakes hands.
func (f *Fleet) findRoute(ctx context.Context, h *host, at *listening) wire.Route {
	var hops wire.Route
	if h.head != nil {
		hops = h.head.route
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	found := h.routeThroughSSH()
	var won sync.Once
	var probes sync.WaitGroup
	for _, name := range h.candidates(at) {
		route := append(slices.Clip(hops), wire.Stop{Host: name, Port: at.Port, Label: h.String()})
		ended := make(chan struct{})
		probes.Go(func() {
			defer close(ended)
			if f.answers(ctx, route, h) {
				won.Do(func() { found = route })
				cancel()
			}
		})
		select {
		case <-ended:
		case <-time.After(headStart):
		}
		if ctx.Err() != nil {
			break
		}
	}
	probes.Wait()
	return found
}

func (f *Fleet) answers(ctx context.Context, route wire.Route, h *host) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTime+time.Duration(5*len(route))*h.roundTrip)
	defer cancel()
	contact, err := overlay.Caller{Endpoint: f.Endpoint, Transport: f.transport}.Call(ctx, route, wire.ForMembers)
	if err != nil {
		return false
	}
	defer contact.Close()
	return contact.Peer.Name == h.name()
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
func (f *Fleet) detour(addr string) dialer {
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
