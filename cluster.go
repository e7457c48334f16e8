package treecast

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/place"
	"github.com/treecast/treecast/internal/wire"
)

// Node is a member of a cluster, or a worker behind one.
type Node struct {
	Name, Address string
	Labels        map[string]string
	// Down nodes are listed for a day.
	Down bool
	// Stores is false for a node that only forwards.
	Stores    bool
	Transfers int
	Workers   []Node
}

// Nodes lists the members of the cluster that [ClientConfig.Cluster] names.
func (c *Client) Nodes(ctx context.Context) ([]Node, error) {
	if c.noCredential != nil {
		return nil, c.noCredential
	}
	v, err := c.askCluster(ctx)
	if err != nil {
		return nil, err
	}
	return newNodes(v.Members.Members, false), nil
}

func newNodes(members []wire.Member, headDown bool) (nodes []Node) {
	for _, m := range members {
		down := m.Down || headDown
		nodes = append(nodes, Node{Name: m.Name, Address: m.Addr, Labels: m.Labels, Down: down, Stores: m.Stores,
			Transfers: m.Load, Workers: newNodes(m.Workers, down)})
	}
	slices.SortFunc(nodes, func(a, b Node) int { return strings.Compare(a.Name, b.Name) })
	return nodes
}

// view is the cluster as one node sees it.
type view struct {
	*wire.Members
	asked wire.Route
}

func (c *Client) askCluster(ctx context.Context) (v *view, err error) {
	err = usagef("no cluster to ask; name a member with --cluster, or set cluster in client.toml")
	for _, seed := range c.config.Cluster {
		if v, err = c.ask(ctx, wire.Route{overlay.StopAt(seed)}); err == nil {
			break
		}
	}
	return v, err
}

func (c *Client) ask(ctx context.Context, route wire.Route) (*view, error) {
	members, err := overlay.Ask[wire.Members, struct{}](ctx, c.caller(), route, wire.ForMembers, nil)
	if err != nil {
		return nil, fmt.Errorf("cannot ask %s about the cluster: %w", overlay.Label(route), err)
	}
	return &view{members, route}, nil
}

// clusterView asks once for each request.
func (r *request) clusterView(ctx context.Context) (_ *view, err error) {
	if r.cluster == nil {
		r.cluster, err = r.askCluster(ctx)
	}
	return r.cluster, err
}

func (v *view) rules() (rules []place.Rule) {
	for _, name := range v.Names {
		if rule := place.Rule(name); rule.Check() == nil {
			rules = append(rules, rule)
		}
	}
	return rules
}

// choose returns the members that a selector matches, those that are down too.
// After hops, it picks from the cluster that the last hop sees.
func (r *request) choose(ctx context.Context, p place.Place, like wire.Destination) (chosen []wire.Destination, err error) {
	var v *view
	hops := overlay.RouteTo(p)[:len(p.Hops)]
	switch {
	case len(hops) > len(r.via):
		v, err = r.ask(ctx, hops)
		hops = nil
	default:
		v, err = r.clusterView(ctx)
	}
	if err != nil {
		return nil, err
	}
	for _, member := range overlay.Directory(v.Members.Members, v.asked) {
		if !member.Stores || !p.Selector.Matches(member.Labels) {
			continue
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
