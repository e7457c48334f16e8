package display

import "slices"

// seats keeps each node in its row from frame to frame.
type seats struct{ names []string }

// assign returns the nodes that get one of the rows. If not all can, one row is
// left for the rest, and a node leaves its own only when it is done, or to one in trouble.
func (s *seats) assign(nodes []nodeStatus, rows int) (shown, rest []nodeStatus) {
	if len(nodes) <= rows {
		return slices.SortedFunc(slices.Values(nodes), func(a, b nodeStatus) int { return a.order - b.order }), nil
	}
	wanted := choose(nodes, max(0, rows-1))
	named := func(name string) func(nodeStatus) bool { return func(n nodeStatus) bool { return n.Node == name } }
	for _, name := range s.names {
		if i := slices.IndexFunc(nodes, named(name)); i >= 0 && len(shown) < len(wanted) {
			shown = append(shown, nodes[i])
		}
	}
	for _, n := range wanted {
		yields := func(seated nodeStatus) bool {
			return !slices.ContainsFunc(wanted, named(seated.Node)) && (seated.rank() > n.rank() || n.Slow != "" && seated.Slow == "")
		}
		switch i := slices.IndexFunc(shown, yields); {
		case slices.ContainsFunc(shown, named(n.Node)):
		case len(shown) < len(wanted):
			shown = append(shown, n)
		case i >= 0:
			shown[i] = n
		}
	}
	s.names = s.names[:0]
	for _, n := range shown {
		s.names = append(s.names, n.Node)
	}
	return shown, slices.DeleteFunc(slices.Clone(nodes), func(n nodeStatus) bool { return slices.Contains(s.names, n.Node) })
}

// choose takes the first nodes, but gives those in trouble at most half of the
// room while others are running.
func choose(nodes []nodeStatus, room int) []nodeStatus {
	troubled := slices.IndexFunc(nodes, func(n nodeStatus) bool { return !n.troubled() })
	if troubled < 0 {
		troubled = len(nodes)
	}
	healthy := min(len(nodes)-troubled, room-min(troubled, (room+1)/2))
	return slices.Concat(nodes[:room-healthy], nodes[troubled:troubled+healthy])
}
