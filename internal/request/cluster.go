package request

import (
	"context"
	"fmt"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Members lists the members of the configured cluster.
func (c *Client) Members(ctx context.Context) ([]wire.Member, error) {
	if c.noCredential != nil {
		return nil, c.noCredential
	}
	v, err := c.askCluster(ctx)
	if err != nil {
		return nil, err
	}
	return v.Members.Members, nil
}

// view is the cluster as one node sees it.
type view struct {
	*wire.Members
	asked wire.Route
}

func (c *Client) askCluster(ctx context.Context) (*view, error) {
	if len(c.config.Cluster) == 0 {
		return nil, wire.Usagef("no cluster to ask; name a member with --cluster, or set cluster in client.toml")
	}
	return firstAnswer(ctx, len(c.config.Cluster), func(ctx context.Context, i int) (*view, error) {
		return c.ask(ctx, wire.Route{overlay.StopAt(c.config.Cluster[i])})
	})
}

func (c *Client) ask(ctx context.Context, route wire.Route) (*view, error) {
	members, err := overlay.Ask[wire.Members, struct{}](ctx, c.caller(), route, wire.ForMembers, nil)
	if err != nil {
		return nil, fmt.Errorf("cannot ask %s about the cluster: %w", overlay.Label(route), err)
	}
	return &view{members, route}, nil
}

// clusterView asks once for each request.
func (r *call) clusterView(ctx context.Context) (*view, error) {
	if r.cluster == nil && r.noCluster == nil {
		r.cluster, r.noCluster = r.askCluster(ctx)
	}
	return r.cluster, r.noCluster
}

// choose returns the members that a selector matches, those that are down too.
// After hops other than those of --via, it picks from the cluster that the last sees.
func (r *call) choose(ctx context.Context, p place.Place, s side, like wire.Destination) (chosen []wire.Destination, err error) {
	var v *view
	hops := overlay.RouteTo(p)[:len(p.Hops)]
	switch {
	case len(hops) > len(s.via):
		v, err = r.ask(ctx, hops)
		hops = nil
	default:
		v, err = r.clusterView(ctx)
	}
	if err == nil {
		err = r.awaitWholeView(ctx, v)
	}
	if err != nil {
		return nil, err
	}
	members, claims := overlay.Directory(v.Members.Members, v.asked), map[string]int{}
	for _, member := range members[:len(v.Members.Members)] {
		claims[member.Name]++
	}
	for i, member := range members {
		if member.Roots < s.needs || !p.Selector.Matches(member.Labels) {
			continue
		}
		if member.Rival != "" {
			return nil, wire.Faultf(wire.Conflict, "two workers claim the name %s, and %s would leave out the one at %s; give each its own --name",
				safetext.Name(member.Name), p.Selector, safetext.Name(member.Rival))
		}
		if i < len(v.Members.Members) && claims[member.Name] > 1 {
			stop := &member.Routes[0][len(member.Routes[0])-1]
			stop.Label += "(" + safetext.Name(member.Addr) + ")"
			r.warn(fmt.Sprintf("%s shares its name with another member; give each its own --name", stop.Label))
		}
		d := like
		d.Name = member.Name
		for _, route := range member.Routes {
			d.Routes = append(d.Routes, overlay.Through(hops, route))
		}
		chosen = append(chosen, d)
	}
	if len(chosen) == 0 {
		return nil, wire.Faultf(wire.NotFound, "%s matches no member that has a root; treecast nodes lists them with their labels", p.Selector)
	}
	return chosen, nil
}

// awaitWholeView refuses to select from a node that is known not to see its cluster.
func (r *call) awaitWholeView(ctx context.Context, v *view) error {
	for deadline := time.Now().Add(10 * time.Second); v.Starting && time.Now().Before(deadline) && wake.After(ctx, 100*time.Millisecond); {
		again, err := r.ask(ctx, v.asked)
		if err != nil {
			return err
		}
		*v = *again
	}
	if len(v.Unreached) == 0 {
		return nil
	}
	asked, others := overlay.Label(v.asked), safetext.Line(firstFew(v.Unreached))
	if len(v.Members.Members) > 1 {
		r.warn(fmt.Sprintf("%s has not reached %s, so members may be missing from the selection", asked, others))
		return nil
	}
	return wire.Faultf(wire.Unreachable, "%s has not joined a cluster through %s, so a selector would leave members out; ask another member with --cluster", asked, others)
}

// pointToHeads follows a failure to reach a node that the cluster knows as a worker.
func (r *call) pointToHeads(verdicts []wire.Verdict) {
	if r.cluster == nil {
		return
	}
	unreached := map[string]bool{}
	for _, v := range verdicts {
		unreached[v.Node] = v.Fault != nil && v.Fault.Cause == wire.Unreachable
	}
	for _, member := range overlay.Directory(r.cluster.Members.Members, r.cluster.asked) {
		if route := member.Routes[0]; len(route) > 1 && unreached[member.Name] {
			r.warn(fmt.Sprintf("%s is a worker; write %s", safetext.Name(member.Name), overlay.Written(route)))
		}
	}
}
