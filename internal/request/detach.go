package request

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Detach hands the request to its source node, with a grant that is valid that long.
func (c *Client) Detach(ctx context.Context, o Request, valid time.Duration) (Job, error) {
	r := &call{Client: c, Request: o}
	err := refuse(
		clash{o.launches(), "relays that ssh or Slurm starts end with the client, so a job cannot be left to them"},
		clash{o.Target.DryRun, "a dry run ends at once, and cannot be detached"},
		clash{valid < 0, "a job's permission cannot last a negative time"},
	)
	if err == nil {
		err = r.placeURLs()
	}
	if err == nil && r.toBucket() {
		err = wire.Usagef("a node writes to no address that it is given; make the bucket a node's root, and send there")
	}
	if err == nil {
		err = r.prepare(ctx)
	}
	if err := cmp.Or(err, refuse(
		clash{r.spec.Target.Striped, "a striped transfer has several sources, so no one node can carry it through"},
		clash{len(r.spec.From) > 1, "one node carries a detached job through, and reads only its own copy; name one source"},
	)); err != nil {
		return Job{}, err
	}
	origin := r.spec.From[0].Routes[0]
	if err := r.checkFeatures(ctx, origin); err != nil {
		return Job{}, err
	}
	if o.AutoRoute {
		defer r.host.Links.Save()
		if r.spec.Destinations, err = r.route(ctx, r.spec.Destinations, true); err != nil {
			return Job{}, err
		}
	}
	spec := wire.JobSpec{Source: r.spec.Source, Target: r.spec.Target, Destinations: r.spec.Destinations, Shape: r.spec.Shape, Tuning: r.spec.Tuning}
	spec.Source.Path, spec.Target.NameRoom = r.spec.From[0].Path, 0
	// The source starts each route where the client would have reached the source.
	for _, d := range spec.Destinations {
		for i, route := range d.Routes {
			if len(route) > len(origin) && overlay.Key(route[:len(origin)]) == overlay.Key(origin) && o.AutoRoute {
				d.Routes[i] = route[len(origin):]
			}
		}
	}
	grant, err := r.grant(ctx, origin, &spec)
	if err != nil {
		return Job{}, err
	}
	grant.NotAfter = time.Now().Add(cmp.Or(valid, 7*24*time.Hour))
	payload, err := wire.Marshal(grant)
	if err == nil {
		spec.Grant, err = c.host.Endpoint.Credential().Sign(wire.GrantPurpose, payload)
	}
	if err != nil {
		return Job{}, err
	}
	job, err := firstJob(c.askJobs(ctx, origin, wire.JobQuery{Submit: &spec}))
	if errors.Is(err, wire.NotFound) && wire.HasWildcard(spec.Source.Path) {
		err = fmt.Errorf("%w; a detached job may write one name, so it takes no wildcards: send the folder, and choose with --include", err)
	}
	job.Warnings, job.Notes = append(r.warnings, job.Warnings...), r.notes
	return job, err
}

// checkFeatures refuses a node that would take the job and ignore some of its options.
func (r *call) checkFeatures(ctx context.Context, origin wire.Route) error {
	check := func(has wire.Features) *wire.Fault {
		return cmp.Or(r.spec.Source.CheckFeatures(has), r.spec.Target.CheckFeatures(has), r.spec.Tuning.CheckFeatures(has))
	}
	if check(0) == nil {
		return nil
	}
	answer, err := overlay.Ask[wire.JobAnswer](ctx, r.caller(), origin, wire.ForJobs, &wire.JobQuery{ID: "none"})
	if err == nil {
		if fault := check(answer.Features); fault != nil {
			err = fault
		}
	}
	if err != nil {
		return fmt.Errorf("source %s: %w", overlay.Label(origin), err)
	}
	return nil
}

// grant lists the job's nodes by the names that they know themselves by.
func (r *call) grant(ctx context.Context, origin wire.Route, spec *wire.JobSpec) (*wire.Grant, error) {
	holder, err := r.greet(ctx, origin)
	if err != nil {
		return nil, fmt.Errorf("source %s: %w", overlay.Label(origin), err)
	}
	if fault := transfer.CheckName(origin, holder, spec.Shape.StrictNames, spec.Target.Delete); fault != nil {
		return nil, fmt.Errorf("source %s: %w", overlay.Label(origin), fault)
	}
	grant := &wire.Grant{Holder: holder.Peer.Holder(), Delete: spec.Target.Delete, Name: place.ArrivalName(spec.Source.Path)}

	var (
		mu      sync.Mutex
		lookups errgroup.Group
	)
	lookups.SetLimit(64)
	add := func(route wire.Route, record func(name string)) {
		lookups.Go(func() error {
			name, err := r.nameOf(ctx, origin, route)
			mu.Lock()
			defer mu.Unlock()
			if errors.Is(err, wire.Conflict) {
				return fmt.Errorf("%s: %w", overlay.Label(route), err)
			}
			if err != nil {
				r.warn(fmt.Sprintf("%s does not answer; the job will try for %v, and needs the node to call itself %q: %v", overlay.Label(route), spec.Shape.Wait, name, err))
			}
			record(name)
			return nil
		})
	}
	addHop := func(name string) { grant.Hops = append(grant.Hops, name) }
	hops := map[string]bool{}
	for _, d := range spec.Destinations {
		if d.ForwardOnly {
			add(d.Routes[0], addHop)
		} else {
			add(d.Routes[0], func(name string) {
				grant.Writes = append(grant.Writes, wire.GrantedWrite{Node: cmp.Or(d.Name, name), Path: d.Path})
			})
		}
		for _, route := range d.Routes {
			for end := 1; end < len(route); end++ {
				if key := overlay.Key(route[:end]); !hops[key] {
					hops[key] = true
					add(route[:end], addHop)
				}
			}
		}
	}
	return grant, cmp.Or(lookups.Wait(), ctx.Err())
}

// nameOf asks the node, by way of the source if only that can reach it. A node
// that is down is taken to have the name that it was given.
func (r *call) nameOf(ctx context.Context, origin, route wire.Route) (name string, unreached error) {
	for _, way := range []wire.Route{route, slices.Concat(origin, route)} {
		contact, err := r.greet(ctx, way)
		if err == nil {
			if fault := transfer.CheckName(way, contact, r.spec.Shape.StrictNames, r.spec.Target.Delete); fault != nil {
				return "", fault
			}
			return contact.Node.Name, nil
		}
		unreached = cmp.Or(unreached, err)
	}
	return route[len(route)-1].Host, unreached
}
