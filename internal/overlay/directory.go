package overlay

import (
	"net"
	"slices"
	"strconv"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxAlternatives keeps nested heads from multiplying a worker's routes.
const maxAlternatives = 4

// Listing is a member or a worker, with the ways to reach it.
type Listing struct {
	wire.Member
	Routes []wire.Route
}

func stopOf(m wire.Member) wire.Stop {
	host, portText, _ := net.SplitHostPort(m.Addr)
	port, _ := strconv.Atoi(portText)
	return wire.Stop{Host: host, Port: port, Label: safetext.Name(m.Name)}
}

// Directory flattens the answer of the node at the end of asked. A worker that
// several heads know is listed once, with a route through each.
func Directory(members []wire.Member, asked wire.Route) []Listing {
	if len(members) == 0 {
		return nil
	}
	var listings []Listing
	hops := asked[:len(asked)-1]
	for i, m := range members {
		stop := stopOf(m)
		if i == 0 { // what reached it once will again, even through a NAT
			stop.Host, stop.Port = asked[len(hops)].Host, asked[len(hops)].Port
		}
		listings = append(listings, Listing{m, []wire.Route{append(slices.Clone(hops), stop)}})
	}
	byInstance := map[wire.Token]int{}
	for i, l := range listings {
		byInstance[l.Instance] = i
	}
	// The list grows as workers are found, and theirs are found in turn.
	for i := 0; i < len(listings); i++ {
		head := listings[i]
		for _, w := range head.Workers {
			w.Down = w.Down || head.Down
			stop := wire.Stop{Host: w.Name, Port: place.DefaultPort, Label: safetext.Name(w.Name)}
			var routes []wire.Route
			for _, toHead := range head.Routes[:min(len(head.Routes), maxAlternatives)] {
				routes = append(routes, append(slices.Clone(toHead), stop))
			}
			switch known, ok := byInstance[w.Instance]; {
			case !ok:
				byInstance[w.Instance] = len(listings)
				listings = append(listings, Listing{w, routes})
			case known < len(members) || known <= i: // it gossips too, or is a head of this head
			case listings[known].Down && !w.Down:
				listings[known] = Listing{w, append(routes, listings[known].Routes...)}
			default:
				listings[known].Routes = append(listings[known].Routes, routes...)
			}
		}
	}
	return listings
}
