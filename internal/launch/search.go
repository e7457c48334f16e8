package launch

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
)

// An address has probeTime and some round trips to answer, and tries alone for headStart.
const (
	probeTime = 2 * time.Second
	headStart = 100 * time.Millisecond
)

// Candidates lists where the relay on the host of that name may answer, likeliest first.
func (at *Listening) Candidates(hostname string) (names []string) {
	if at.Arrival.IsLoopback() {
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
	add(hostname)
	for _, addr := range at.Interfaces[:min(len(at.Interfaces), maxInterfaces)] {
		add(addr.String())
	}
	return names
}

// Search looks for the relay that calls itself Name.
type Search struct {
	Caller      overlay.Caller
	Hops        wire.Route
	Name, Label string
	Port        int
	RoundTrip   time.Duration
}

// Among returns the first route over which the relay shakes hands, or nil.
func (s Search) Among(ctx context.Context, candidates []string) (found wire.Route) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var won sync.Once
	var probes sync.WaitGroup
	for _, host := range candidates {
		route := append(slices.Clip(s.Hops), wire.Stop{Host: host, Port: s.Port, Label: s.Label})
		ended := make(chan struct{})
		probes.Go(func() {
			defer close(ended)
			if s.answers(ctx, route) {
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

func (s Search) answers(ctx context.Context, route wire.Route) bool {
	ctx, cancel := context.WithTimeout(ctx, probeTime+time.Duration(5*len(route))*s.RoundTrip)
	defer cancel()
	contact, err := s.Caller.Call(ctx, route, wire.ForMembers)
	if err != nil {
		return false
	}
	defer contact.Close()
	return contact.Node.Name == s.Name
}
