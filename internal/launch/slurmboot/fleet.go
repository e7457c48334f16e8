// Package slurmboot starts relays in a Slurm allocation, for one command.
//
// One srun starts a task on each node (step.go), whose input goes to all of them
// and whose output says how each is doing (tasks.go). A script finds or receives
// this program and becomes it (boot.go, boot.sh). The relay (serve.go) takes its
// credential from that input, and lives as long as heartbeats come there.
package slurmboot

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// maxSteps bounds the tries. Slurm gives up a whole step if one node does not
	// take its task, so the next goes without that node.
	maxSteps    = 3
	maxSearches = 64
)

// Config says how to start relays.
type Config struct {
	Allocation *Allocation
	// Options are added to srun's.
	Options   []string
	Binaries  []string
	Transport wire.Transport
}

// Fleet is the relays of one command.
type Fleet struct {
	*launch.Authority
	config   Config
	binaries launch.Binaries
	step     *step

	uploading atomic.Int32

	mu     sync.Mutex
	faults map[string]*wire.Fault // by node, of those that got no relay
	byAddr map[string]string      // the nodes
}

// New makes the command's authority. The caller must Close the fleet.
func New(c Config) (f *Fleet, err error) {
	f = &Fleet{config: c, faults: map[string]*wire.Fault{}, byAddr: map[string]string{}}
	if f.Authority, err = launch.NewAuthority("slurm", f.detour); err != nil {
		return nil, err
	}
	if f.binaries, err = launch.OpenBinaries(c.Binaries); err != nil {
		return nil, wire.Usagef("cannot use the binary for --slurm: %w", err)
	}
	return f, nil
}

// Start starts a relay on each place's node, and returns a route for each place.
// The route of a node that failed leads to the reason.
func (f *Fleet) Start(ctx context.Context, places []place.Place) ([]wire.Route, error) {
	var nodes []string
	for _, p := range places {
		if _, known := f.faults[p.Host.Name]; !known {
			nodes, f.faults[p.Host.Name] = append(nodes, p.Host.Name), f.config.Allocation.check(p.Host.Name)
		}
	}
	if err := f.startStep(ctx, nodes); err != nil {
		return nil, err
	}
	byNode := map[string]wire.Route{}
	var searches errgroup.Group
	searches.SetLimit(maxSearches)
	for i, node := range nodes {
		searches.Go(func() error {
			route, fault := f.findRoute(ctx, node)
			if fault != nil { // The name is never looked up.
				route = wire.Route{{Host: fmt.Sprint(i, ".slurm.invalid"), Port: place.DefaultPort, Label: node}}
			}
			f.mu.Lock()
			defer f.mu.Unlock()
			byNode[node], f.faults[node], f.byAddr[overlay.Addr(route[0])] = route, fault, node
			return nil
		})
	}
	_ = searches.Wait()
	routes := make([]wire.Route, len(places))
	for i, p := range places {
		routes[i] = byNode[p.Host.Name]
	}
	return routes, ctx.Err()
}

// Uploading counts the nodes that are being sent the program.
func (f *Fleet) Uploading() int { return int(f.uploading.Load()) }

func (f *Fleet) findRoute(ctx context.Context, node string) (wire.Route, *wire.Fault) {
	if fault := f.faultOf(node); fault != nil {
		return nil, fault
	}
	at := f.step.tasks.of(node).listening
	search := launch.Search{Caller: overlay.Caller{Endpoint: f.Endpoint, Transport: f.config.Transport}, Name: node, Label: node, Port: at.Port}
	if route := search.Among(ctx, at.Candidates(node)); route != nil {
		return route, nil
	}
	return nil, wire.Faultf(wire.Unreachable, "its relay runs, but does not answer on port %d; a firewall must let this machine reach the node's free ports", at.Port)
}

func (f *Fleet) faultOf(node string) *wire.Fault {
	f.mu.Lock()
	defer f.mu.Unlock()
	if fault := f.faults[node]; fault != nil {
		return fault
	}
	return f.step.tasks.of(node).fault
}

// detour stands in for a relay that has gone, whose port says nothing of why.
func (f *Fleet) detour(addr string) launch.Dialer {
	f.mu.Lock()
	node, known := f.byAddr[addr]
	f.mu.Unlock()
	if known {
		if fault := f.faultOf(node); fault != nil {
			return func(context.Context) (net.Conn, error) { return nil, fault }
		}
	}
	return nil
}

// Close ends the relays, and returns when srun has gone.
func (f *Fleet) Close() {
	if f.step != nil {
		f.step.end()
	}
	f.binaries.Close()
}
