package treecast

import (
	"context"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/transport/wire"
)

// Node is a member of a cluster, or a worker behind one.
type Node struct {
	Name, Address string
	Labels        map[string]string
	// State is "alive" or "down". A node that is down is listed for a day.
	State string
	// Stores is false for a node that has no root to write in.
	Stores    bool
	Transfers int
	Workers   []Node
}

// Nodes lists the members of the cluster that [ClientConfig.Cluster] names.
func (c *Client) Nodes(ctx context.Context) ([]Node, error) {
	members, err := c.requests.Members(ctx)
	return newNodes(members, false), err
}

func newNodes(members []wire.Member, headDown bool) (nodes []Node) {
	for _, m := range members {
		down, state := m.Down || headDown, "alive"
		if down {
			state = "down"
		}
		nodes = append(nodes, Node{Name: m.Name, Address: m.Addr, Labels: m.Labels, State: state, Stores: m.Roots >= wire.Writable,
			Transfers: m.Load, Workers: newNodes(m.Workers, down)})
	}
	slices.SortFunc(nodes, func(a, b Node) int { return strings.Compare(a.Name, b.Name) })
	return nodes
}
