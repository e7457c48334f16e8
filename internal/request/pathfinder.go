package request

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/tune"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	probeLength = 400 * time.Millisecond
	probeLimit  = 2500 * time.Millisecond
	// A rate is trusted for rememberRates without a new probe.
	rememberRates = time.Hour
)

// memberIndex finds the members that gossip, by name or by address.
type memberIndex struct {
	all    []overlay.Listing
	byHost map[string]overlay.Listing
}

func indexMembers(all []overlay.Listing) memberIndex {
	index := memberIndex{all, map[string]overlay.Listing{}}
	for _, m := range all {
		index.byHost[m.Name], index.byHost[m.Addr], index.byHost[overlay.Addr(m.Routes[0][0])] = m, m, m
	}
	return index
}

// identify returns the stop under its name as a member, if it is one, and what
// it shares a path with.
func (x memberIndex) identify(stop wire.Stop) (_ wire.Stop, site string) {
	for _, host := range []string{overlay.Addr(stop), stop.Host} {
		if m, ok := x.byHost[host]; ok {
			if stop.Label = m.Routes[0][0].Label; m.Labels["site"] != "" {
				return stop, "site " + m.Labels["site"]
			}
			break
		}
	}
	return stop, overlay.Addr(stop)
}

func (r *call) pathfinder(members memberIndex, recall bool) *overlay.Pathfinder {
	finder, origin := &overlay.Pathfinder{Limit: float64(r.Tuning.Limit)}, r.host.Name
	if r.spec.Local != nil {
		offer, _ := r.spec.Local.Describe()
		finder.Size = offer.Header.Size
	} else if !r.downloads() {
		finder.Start = r.spec.From[0].Routes[0]
		source, _ := members.identify(finder.Start[len(finder.Start)-1])
		origin = source.Label
	}
	for _, m := range slices.SortedStableFunc(slices.Values(members.all), func(a, b overlay.Listing) int { return a.Load - b.Load }) {
		if stop := m.Routes[0][0]; !m.Down && (finder.Start == nil || stop.Label != origin) {
			finder.Relays = append(finder.Relays, stop)
		}
	}
	finder.Recall = func(near, far string) (float64, bool) {
		from, to := withTheData(r.downloads(), cmp.Or(near, origin), far)
		link, known := r.host.Links.Recall(from, to)
		return link.Rate, recall && known && time.Since(link.Seen) < rememberRates
	}
	finder.Probe = r.probeLastLink
	return finder
}

// withTheData puts the ends of a link, given from the client outward, in the
// order in which blocks cross it.
func withTheData[End any](download bool, near, far End) (from, to End) {
	if download {
		return far, near
	}
	return near, far
}

func (r *call) probeLastLink(ctx context.Context, route wire.Route) (float64, error) {
	ctx, cancel := context.WithTimeout(ctx, probeLimit)
	defer cancel()
	tuning := r.spec.Tuning
	tuning.Compress, tuning.NoEncrypt, tuning.NeedsRDMA = false, false, false // filler would shrink to nothing, and a relay may refuse clear text
	from, to := withTheData(r.downloads(), route[:len(route)-1], route)
	m, err := transfer.Probe(ctx, r.host, from, to, tuning, probeLength)
	if err == nil && tuning == (wire.Tuning{Transport: r.transport}) { // or the rate is not the link's own
		r.host.Links.Remember(m.From, m.To, tune.Link{Streams: m.Streams, Rate: m.Rate, RTT: m.RTT})
	}
	return m.Rate, err
}
