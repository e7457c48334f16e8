package request

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/config/textfile"
	"github.com/treecast/treecast/internal/launch/slurmboot"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// resolution is a request's places. Once resolve has run, their names are
// translated and their hops complete; those that are not selectors correspond,
// in order, to the spec's sources and destinations.
type resolution struct {
	sources, places []place.Place
	via             []place.Host
	// repeats lets several places name one node.
	repeats bool
	// aliases has the name that the user wrote for a host, if a rule replaced it.
	aliases    map[string]string
	allocation *slurmboot.Allocation
	// The cluster is asked once, for one of these.
	cluster   *view
	noCluster error
}

// side is what the sources, or the destinations, have in common.
type side struct {
	via   []place.Host
	needs wire.Roots
}

func (r *call) parse() (err error) {
	for _, written := range r.To {
		places, err := parsePlaces(written)
		if err != nil {
			return err
		}
		r.places = append(r.places, places...)
	}
	if file := r.ToFile; file != "" {
		if file == textfile.Stdin && r.From.Reader == os.Stdin {
			return wire.Usagef("standard input cannot be both the data and the list of destinations")
		}
		listed, err := place.List{File: file, Path: r.Path, SSH: r.SSH != nil}.Read()
		if err != nil {
			return wire.AsUsage(err)
		}
		r.places = append(r.places, listed...)
	}
	if len(r.places) == 0 && !r.downloads() {
		return wire.Usagef("there is no destination; write one as HOST:PATH")
	}
	if r.From.Remote != "" {
		if r.sources, err = parsePlaces(r.From.Remote); err != nil {
			return err
		}
	}
	return config.OverrideHosts(&r.via, r.Via)
}

func parsePlaces(written string) ([]place.Place, error) {
	if !place.IsRemote(written) {
		return nil, wire.Usagef("%s is not a remote place; write one as HOST:PATH", safetext.Name(written))
	}
	places, err := place.Parse(written)
	return places, wire.AsUsage(err)
}

func isSelector(p place.Place) bool { return p.Selector != nil }

func (r *call) selects() bool {
	return slices.ContainsFunc(slices.Concat(r.sources, r.places), isSelector)
}

// resolve turns the places into routes.
func (r *call) resolve(ctx context.Context, needs wire.Roots) (err error) {
	if err := r.spellOutAllocation(ctx); err != nil {
		return err
	}
	named := len(r.sources)
	if err := r.translate(ctx); err != nil {
		return err
	}
	// Hops lie between the client and the far end, which in a download is the source.
	reading, writing := side{needs: wire.Readable}, side{needs: needs}
	if r.downloads() {
		reading.via = r.via
	} else {
		writing.via = r.via
	}
	if err := cmp.Or(reading.addHops(r.sources), writing.addHops(r.places), r.checkHosts()); err != nil {
		return err
	}
	if r.spec.From, err = r.locate(ctx, r.sources, reading); err != nil {
		return err
	}
	if r.spec.Destinations, err = r.locate(ctx, r.places, writing); err != nil {
		return err
	}
	if named == 1 && len(r.sources) > 1 && !r.spec.Target.Striped && !r.AnySource {
		r.pickSource(ctx)
	}
	r.spec.Shape.Ordered = slices.ContainsFunc(r.places, func(p place.Place) bool { return p.Options.Ordered })
	r.spec.Source.Aligned = r.spec.Target.Striped
	return cmp.Or(transfer.Check(r.spec.Destinations, r.spec.Shape, r.spec.Tuning), r.checkStripes())
}

func (s side) addHops(places []place.Place) (err error) {
	for i := range places {
		if places[i], err = places[i].Via(s.via); err != nil {
			return wire.AsUsage(err)
		}
	}
	return nil
}

// checkStripes comes after the names, since one of those may ask for stripes.
func (r *call) checkStripes() error {
	striped := r.spec.Target.Striped
	if len(r.spec.From) > 1 && r.downloads() && !r.AnySource && !r.gathers {
		return wire.Usagef("%w; name one, or if they hold the same data add --any to get", ErrSeveralNodes)
	}
	return refuse(
		clash{len(r.spec.From) > 1 && r.AutoRoute, "--route auto measures from one source; name one"},
		clash{striped && max(len(r.spec.From), len(r.spec.Destinations)) > wire.MaxTrees, fmt.Sprintf("--striped takes at most %d nodes on each side", wire.MaxTrees)},
		clash{striped && (r.Shape.Fanout != 0 || r.Shape.Trees != 0 || r.spec.Shape.Ordered), "--striped pairs sources with writers, so there are no trees to shape"},
		clash{striped && r.AutoRoute, "--striped cannot be combined with --route auto; name hops with --via"},
		clash{striped && r.From.Reader != nil, "a stream cannot be striped"},
		clash{striped && r.Source.BlockSize%wire.MinBlockSize != 0, "with --striped the block size must be a multiple of 4 KiB, or two writers would share a page"},
	)
}

// ErrSeveralNodes is matched by the refusal of a call that is for one node.
var ErrSeveralNodes = errors.New("that names several nodes")

func (r *call) checkHosts() error {
	for _, p := range slices.Concat(r.sources, r.places) {
		if r.Slurm != nil && (len(p.Hops) > 0 || p.Host.Port != 0) {
			return wire.Usagef("%s has a hop or a port, but --slurm takes only the names of the job's nodes", safetext.Name(p.Node()))
		}
		if r.SSH != nil && isSelector(p) {
			return wire.Usagef("%s needs a cluster of running nodes; with --ssh, name the hosts", p.Selector)
		}
		if r.SSH == nil && slices.ContainsFunc(append([]place.Host{p.Host}, p.Hops...), func(h place.Host) bool { return h.User != "" }) {
			return wire.Usagef("%s names a user, which means something only with --ssh; a node knows you by your credential", safetext.Name(p.Node()))
		}
	}
	if err := place.CheckDistinct(slices.DeleteFunc(slices.Clone(r.sources), isSelector)); err != nil || r.repeats {
		return wire.AsUsage(err)
	}
	return wire.AsUsage(place.CheckDistinct(slices.DeleteFunc(slices.Clone(r.places), isSelector)))
}

// locate gives each place its route, and each selector its members.
func (r *call) locate(ctx context.Context, places []place.Place, s side) ([]wire.Destination, error) {
	var found []wire.Destination
	chosen := map[string]string{} // paths by route
	for _, p := range places {
		d := wire.Destination{Path: p.Path, Fanout: p.Options.Fanout, Streams: p.Options.Streams, Buffer: p.Options.Buffer, ForwardOnly: p.Options.ForwardOnly}
		candidates := []wire.Destination{d}
		if isSelector(p) {
			var err error
			if candidates, err = r.choose(ctx, p, s, d); err != nil {
				return nil, err
			}
		} else {
			candidates[0].Routes = []wire.Route{overlay.RouteTo(p)}
		}
		for _, d := range candidates {
			// Selectors may overlap, so long as they agree on the path.
			key := overlay.Key(d.Routes[0])
			if r.repeats {
				key += ":" + d.Path
			}
			// Launched relays are matched with the places by their order.
			if path, twice := chosen[key]; !twice || r.launches() {
				found, chosen[key] = append(found, d), d.Path
			} else if path != d.Path {
				return nil, wire.Usagef("%s is named twice, with different paths; name each node once", overlay.Label(d.Routes[0]))
			}
		}
	}
	return found, nil
}
