package request

import (
	"context"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/launch/slurmboot"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Slurm says how to start relays in the current allocation.
type Slurm struct {
	Options  []string
	Binaries []string
}

// spellOutAllocation puts the job's nodes in the place of @all.
func (r *call) spellOutAllocation(ctx context.Context) (err error) {
	if r.Slurm == nil {
		return nil
	}
	if r.allocation, err = slurmboot.FindAllocation(ctx); err != nil {
		return err
	}
	for _, places := range []*[]place.Place{&r.sources, &r.places} {
		var spelt []place.Place
		for _, p := range *places {
			switch {
			case !isSelector(p):
				spelt = append(spelt, p)
			case len(p.Selector.Labels) > 0:
				return wire.Usagef("%s picks among running nodes; with --slurm, write @all or the nodes' names", p.Selector)
			default:
				for _, node := range r.allocation.Nodes {
					spelt = append(spelt, place.Place{Hops: p.Hops, Host: node, Path: p.Path, Options: p.Options})
				}
			}
		}
		*places = spelt
	}
	return nil
}

func (r *call) slurmLauncher() (launcher, error) {
	fleet, err := slurmboot.New(slurmboot.Config{Allocation: r.allocation, Options: r.Slurm.Options, Binaries: r.Slurm.Binaries, Transport: r.transport})
	if err != nil {
		return launcher{}, err
	}
	start := func(ctx context.Context, places []place.Place) ([]wire.Route, error) {
		defer r.showWaiting(fleet.Uploading)()
		return fleet.Start(ctx, places)
	}
	return launcher{endpoint: fleet.Endpoint, start: start, stop: fleet.Close, isolated: func(wire.Route) bool { return false }}, nil
}
