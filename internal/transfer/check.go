package transfer

import (
	"slices"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Check refuses choices that no transfer could follow.
func Check(destinations []wire.Destination, shape wire.Shape, tuning wire.Tuning) error {
	switch {
	case len(destinations) > place.MaxHosts:
		return wire.Usagef("%d destinations are over the limit of %d", len(destinations), place.MaxHosts)
	case len(destinations) > 0 && !slices.ContainsFunc(destinations, func(d wire.Destination) bool { return !d.ForwardOnly }):
		return wire.Usagef("every node listed only forwards; none would store the data")
	case shape.Fanout < 0 || shape.Fanout > place.MaxHosts:
		return wire.Usagef("a fan-out of %d is outside 1 to %d", shape.Fanout, place.MaxHosts)
	case shape.Trees < 0 || shape.Trees > wire.MaxTrees:
		return wire.Usagef("%d trees is outside 1 to %d", shape.Trees, wire.MaxTrees)
	case shape.Wait < 0:
		return wire.Usagef("the time to wait cannot be negative")
	}
	for _, d := range destinations {
		if len(d.Routes) == 0 || slices.ContainsFunc(d.Routes, func(route wire.Route) bool { return len(route) == 0 }) {
			return wire.Usagef("a destination has no route")
		}
	}
	return tuning.Check()
}
