package request

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// routingTime bounds the search for all destinations; the rest go direct.
	routingTime = 12 * time.Second
	// rerouteAfter is how long a lost node is waited for before a new path is sought.
	rerouteAfter = 3 * time.Second
)

// runRouted chooses paths and runs the transfer. Destinations that are lost get
// new paths once, and resume along them.
func (r *call) runRouted(ctx context.Context) (Result, error) {
	spec, far := r.spec, &r.spec.Destinations
	if r.downloads() {
		far = &r.spec.From
	}
	named := *far
	// Neither end of a stream can start over.
	_, toStream := spec.LocalTarget.(*store.Ordered)
	again := r.From.Reader == nil && !toStream && !r.Target.DryRun
	if again {
		r.spec.Shape.Wait, r.spec.Shape.WaitForAll = min(spec.Shape.Wait, rerouteAfter), false
		r.spec.Progress = notFinal(spec.Progress)
	}
	routed, err := r.route(ctx, named, true)
	if err != nil {
		r.closeSource()
		return r.refused(err)
	}
	*far = routed
	result := r.transfer(ctx)

	var retry []wire.Destination
	var kept, lost []wire.Verdict
	for _, v := range result.Verdicts {
		if again && v.Fault != nil && v.Fault.Cause == wire.Unreachable && ctx.Err() == nil {
			i := slices.IndexFunc(routed, func(d wire.Destination) bool { return r.downloads() || overlay.Label(d.Routes[0]) == v.Node })
			lost, retry = append(lost, v), append(retry, named[i])
		} else {
			kept = append(kept, v)
		}
	}
	if len(lost) == 0 {
		return r.finish(result)
	}
	r.spec.Shape, r.spec.Progress = spec.Shape, spec.Progress
	if *far, err = r.route(ctx, retry, false); err != nil || r.openSource(ctx) != nil {
		return r.finish(result)
	}
	second := transfer.Run(ctx, r.host, r.spec)
	for i := range second.Verdicts {
		second.Verdicts[i].Received += lost[i].Received
		second.Verdicts[i].Took += result.Took
	}
	second.Verdicts, second.Sent = append(kept, second.Verdicts...), second.Sent+result.Sent
	second.Warnings = slices.Concat(result.Warnings, second.Warnings)
	if len(kept) > 0 && second.Manifest != nil && !slices.Equal(result.Manifest, second.Manifest) {
		r.warn("the source changed before the destinations that were lost had new paths, so those hold a later version; run the command again")
	}
	return r.finish(second)
}

// notFinal shows a node as lost, not failed, while it has another path to try.
func notFinal(show func(transfer.Progress)) func(transfer.Progress) {
	if show == nil {
		return nil
	}
	return func(p transfer.Progress) {
		for i, node := range p.Nodes {
			if node.State == transfer.Failed && node.Fault.Cause == wire.Unreachable {
				p.Nodes[i].State = transfer.Lost
			}
		}
		show(p)
	}
}

// route puts the best hops before each destination's route. Members of one site
// share a path.
func (r *call) route(ctx context.Context, destinations []wire.Destination, recall bool) ([]wire.Destination, error) {
	defer r.showWaiting(nil)()
	v, err := r.clusterView(ctx)
	if err != nil && len(r.config.Cluster) == 0 {
		if v, err = r.ask(ctx, destinations[0].Routes[0][:1]); err != nil {
			err = fmt.Errorf("%w; --route auto needs a member to ask, which --cluster can name", err)
		}
		r.cluster, r.noCluster = v, err
	}
	if err != nil {
		return nil, err
	}
	members := indexMembers(overlay.Directory(v.Members.Members, v.asked)[:len(v.Members.Members)])
	finder := r.pathfinder(members, recall)

	deadline := time.Now().Add(routingTime)
	paths := map[string][]wire.Stop{}
	routed := slices.Clone(destinations)
	for i := range routed {
		d := &routed[i]
		d.Routes = slices.Clone(d.Routes)
		for j, route := range d.Routes {
			first, site := members.identify(route[0])
			hops, known := paths[site]
			if !known && time.Now().Before(deadline) {
				var why string
				hops, why = finder.Choose(ctx, first)
				paths[site] = hops
				r.notes = append(r.notes, fmt.Sprintf("route to %s: %s", route[0].Label, why))
			}
			if len(hops) > 0 {
				through := overlay.Through(hops, wire.Route{first})
				d.Routes[j] = slices.Concat(finder.Start, through[:len(through)-1], route)
			}
		}
	}
	return routed, nil
}
