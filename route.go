package treecast

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/tune"
	"github.com/treecast/treecast/internal/wire"
)

const (
	probeLength = 400 * time.Millisecond
	probeLimit  = 2500 * time.Millisecond
	// A rate is trusted for rememberRates without a new probe.
	rememberRates = time.Hour
	// routingTime bounds the search for all destinations; the rest go direct.
	routingTime = 12 * time.Second
	// rerouteAfter is how long a lost node is waited for before a new path is sought.
	rerouteAfter = 3 * time.Second
)

// runRouted chooses paths and runs the transfer. Destinations that are lost get
// new paths once, and resume along them.
func (r *request) runRouted(ctx context.Context) (*Report, error) {
	spec, far := r.spec, &r.spec.Destinations
	if r.download {
		far = &r.spec.From
	}
	named := *far
	again := r.from.reader == nil && !r.options.DryRun
	if again {
		r.spec.Shape.Wait, r.spec.Shape.WaitForAll = min(spec.Shape.Wait, rerouteAfter), false
	}
	var err error
	if *far, err = r.route(ctx, named, true); err != nil {
		r.closeSource()
		return r.refused(err)
	}
	result := transfer.Run(ctx, r.host, r.spec)

	stores := slices.DeleteFunc(slices.Clone(named), func(d wire.Destination) bool { return d.ForwardOnly })
	var lost []int
	var retry []wire.Destination
	for i, v := range result.Verdicts {
		if again && len(stores) == len(result.Verdicts) && v.Fault != nil && v.Fault.Cause == wire.Unreachable {
			lost, retry = append(lost, i), append(retry, stores[i])
		}
	}
	if len(lost) == 0 || ctx.Err() != nil {
		return r.finish(result)
	}
	r.spec.Shape = spec.Shape
	if *far, err = r.route(ctx, retry, false); err != nil || r.openSource(ctx) != nil {
		return r.finish(result)
	}
	second := transfer.Run(ctx, r.host, r.spec)
	for i, v := range second.Verdicts {
		v.Received += result.Verdicts[lost[i]].Received
		v.Took += result.Took
		result.Verdicts[lost[i]] = v
	}
	second.Verdicts, second.Sent = result.Verdicts, second.Sent+result.Sent
	second.Warnings = append(result.Warnings, second.Warnings...)
	return r.finish(second)
}

// route puts the best hops before each destination's route. Members of one site
// share a path.
func (r *request) route(ctx context.Context, destinations []wire.Destination, recall bool) ([]wire.Destination, error) {
	v, err := r.clusterView(ctx)
	if len(r.config.Cluster) == 0 {
		if v, err = r.ask(ctx, destinations[0].Routes[0][:1]); err != nil {
			err = fmt.Errorf("%w; --route auto needs a member to ask, which --cluster can name", err)
		}
	}
	if err != nil {
		return nil, err
	}
	members := overlay.Directory(v.Members.Members, v.asked)[:len(v.Members.Members)]
	finder := r.pathfinder(members, recall)

	deadline := time.Now().Add(routingTime)
	paths := map[string][]wire.Stop{}
	routed := slices.Clone(destinations)
	for i := range routed {
		d := &routed[i]
		d.Routes = slices.Clone(d.Routes)
		for j, route := range d.Routes {
			first, site := identify(members, route[0])
			hops, known := paths[site]
			if !known && time.Now().Before(deadline) {
				var why string
				hops, why = finder.Choose(ctx, first)
				paths[site] = hops
				r.report.Notes = append(r.report.Notes, fmt.Sprintf("route to %s: %s", route[0].Label, why))
			}
			if len(hops) > 0 {
				through := overlay.Through(hops, wire.Route{first})
				d.Routes[j] = slices.Concat(finder.Start, through[:len(through)-1], route)
			}
		}
	}
	return routed, nil
}

// identify returns the stop under its name as a member, if it is one, and what
// it shares a path with.
func identify(members []overlay.Listing, stop wire.Stop) (_ wire.Stop, site string) {
	for _, m := range members {
		if m.Name == stop.Host || m.Addr == overlay.Addr(stop) || overlay.Addr(m.Routes[0][0]) == overlay.Addr(stop) {
			if stop.Label = m.Routes[0][0].Label; m.Labels["site"] != "" {
				return stop, "site " + m.Labels["site"]
			}
		}
	}
	return stop, overlay.Addr(stop)
}

func (r *request) pathfinder(members []overlay.Listing, recall bool) *overlay.Pathfinder {
	finder, origin := &overlay.Pathfinder{}, r.host.Name
	if r.spec.Local != nil {
		offer, _ := r.spec.Local.Describe()
		finder.Size = offer.Header.Size
	} else if !r.download {
		finder.Start = r.spec.From[0].Routes[0]
		source, _ := identify(members, finder.Start[len(finder.Start)-1])
		origin = source.Label
	}
	members = slices.Clone(members)
	slices.SortStableFunc(members, func(a, b overlay.Listing) int { return a.Load - b.Load })
	for _, m := range members {
		if stop := m.Routes[0][0]; !m.Down && (finder.Start == nil || stop.Label != origin) {
			finder.Relays = append(finder.Relays, stop)
		}
	}
	links := r.host.Links
	finder.Recall = func(from, to string) (float64, bool) {
		if from == "" {
			from = origin
		}
		link, known := links.Recall(from, to)
		return link.Rate, recall && known && time.Since(link.Seen) < rememberRates
	}
	finder.Probe = func(ctx context.Context, route wire.Route) (float64, error) {
		ctx, cancel := context.WithTimeout(ctx, probeLimit)
		defer cancel()
		m, err := transfer.Probe(ctx, r.host, route[:len(route)-1], route, wire.Tuning{Transport: r.transport}, probeLength)
		if err == nil {
			links.Remember(m.From, m.To, tune.Link{Streams: m.Streams, Rate: m.Rate, RTT: m.RTT})
		}
		return m.Rate, err
	}
	return finder
}
