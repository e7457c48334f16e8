package treecast

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/place"
	"github.com/treecast/treecast/internal/safetext"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/wire"
)

// resolution is a request's places. Once resolve has run, their names are
// translated and their hops complete; those that are not selectors correspond,
// in order, to the spec's sources and destinations.
type resolution struct {
	sources, places []place.Place
	via             []place.Host
	// download means that the destination is this machine.
	download bool
	cluster  *view
}

func (r *request) parse(to []string) (err error) {
	for _, written := range to {
		places, err := parsePlaces(written)
		if err != nil {
			return err
		}
		r.places = append(r.places, places...)
	}
	if file := r.options.ToFile; file != "" {
		listed, err := place.ReadList(file, r.options.Path)
		if err != nil {
			return usage(err)
		}
		r.places = append(r.places, listed...)
	}
	if len(r.places) == 0 && !r.download {
		return usagef("there is no destination; write one as HOST:PATH")
	}
	if r.from.remote != "" {
		if r.sources, err = parsePlaces(r.from.remote); err != nil {
			return err
		}
	}
	if r.options.Via != "" {
		r.via, err = place.ParseHosts(r.options.Via)
	}
	return usage(err)
}

var strayPort = regexp.MustCompile(`^[0-9]{1,5}:`)

func parsePlaces(written string) ([]place.Place, error) {
	if !place.IsRemote(written) {
		return nil, usagef("%s is not a remote place; write one as HOST:PATH", safetext.Name(written))
	}
	places, err := place.Parse(written)
	if err == nil && !strings.HasPrefix(written, "treecast://") && strayPort.MatchString(places[0].Path) {
		return nil, usagef("%s seems to give a port; write treecast://HOST:PORT/~/PATH, or HOST:./PATH if the path does start so", safetext.Name(written))
	}
	return places, usage(err)
}

func isSelector(p place.Place) bool { return p.Selector != nil }

func (r *request) selects() bool {
	return slices.ContainsFunc(slices.Concat(r.sources, r.places), isSelector)
}

// resolve turns the places into routes.
func (r *request) resolve(ctx context.Context) (err error) {
	named := len(r.sources)
	if err := r.translate(ctx); err != nil {
		return err
	}
	// Hops lie between the client and the far end, which in a download is the source.
	far := r.places
	if r.download {
		far = r.sources
	}
	for i := range far {
		if far[i], err = far[i].Via(r.via); err != nil {
			return usage(err)
		}
	}
	if err := r.checkHosts(); err != nil {
		return err
	}
	if r.spec.From, err = r.locate(ctx, r.sources); err != nil {
		return err
	}
	if r.spec.Destinations, err = r.locate(ctx, r.places); err != nil {
		return err
	}
	// Any one of the nodes behind an administrator's name will do as a source.
	if !r.spec.Target.Striped && named == 1 && !isSelector(r.sources[0]) {
		r.sources, r.spec.From = r.sources[:1], r.spec.From[:1]
	}
	r.spec.Shape.Ordered = slices.ContainsFunc(r.places, func(p place.Place) bool { return p.Options.Ordered })
	r.spec.Source.Aligned = r.spec.Target.Striped
	if err := transfer.Check(r.spec.Destinations, r.spec.Shape, r.spec.Tuning); err != nil {
		return err
	}
	o, striped := r.options, r.spec.Target.Striped
	return refuse(
		clash{len(r.spec.From) > 1 && !striped, "the source names several nodes, which needs --striped"},
		clash{striped && max(len(r.spec.From), len(r.spec.Destinations)) > wire.MaxTrees, fmt.Sprintf("--striped takes at most %d nodes on each side", wire.MaxTrees)},
		clash{striped && (o.Fanout != 0 || o.Trees != 0 || r.spec.Shape.Ordered), "--striped pairs sources with writers, so there are no trees to shape"},
		clash{striped && o.AutoRoute, "--striped cannot be combined with --route auto; name hops with --via"},
		clash{striped && r.from.reader != nil, "a stream cannot be striped"},
	)
}

func (r *request) checkHosts() error {
	for _, p := range slices.Concat(r.sources, r.places) {
		if r.options.SSH != nil && isSelector(p) {
			return usagef("%s picks among running nodes, which --ssh does without", p.Selector)
		}
		if r.options.SSH == nil && slices.ContainsFunc(append([]place.Host{p.Host}, p.Hops...), func(h place.Host) bool { return h.User != "" }) {
			return usagef("%s names a user, which means something only with --ssh; a node knows you by your credential", safetext.Name(p.Node()))
		}
	}
	if err := place.CheckDistinct(slices.DeleteFunc(slices.Clone(r.sources), isSelector)); err != nil {
		return usage(err)
	}
	return usage(place.CheckDistinct(slices.DeleteFunc(slices.Clone(r.places), isSelector)))
}

// translate applies the names that administrators define: the client's own
// first, then those that the cluster publishes.
func (r *request) translate(ctx context.Context) error {
	if r.options.NoNames {
		return nil
	}
	rules := r.config.Names
	if len(r.config.Cluster) > 0 && r.noCredential == nil && r.options.SSH == nil {
		if v, err := r.clusterView(ctx); err == nil {
			rules = slices.Concat(rules, v.rules())
		} else if !r.selects() && !r.options.AutoRoute {
			r.warn(fmt.Sprintf("went on without the cluster's names: %v", err))
		}
	}
	for _, places := range []*[]place.Place{&r.sources, &r.places} {
		var translated []place.Place
		for _, p := range *places {
			out, rule, err := place.Translate(p, rules)
			if err != nil {
				return usage(err)
			}
			if rule != nil {
				r.report.Notes = append(r.report.Notes, describeTranslation(p, out))
			}
			if rule != nil && rule.Striped && places == &r.places {
				if len(r.places) > 1 {
					return usagef("%s stands for nodes that write one striped copy, so it must be the only destination", safetext.Name(p.String()))
				}
				r.spec.Target.Striped = true
			}
			translated = append(translated, out...)
		}
		*places = translated
	}
	return nil
}

func describeTranslation(from place.Place, to []place.Place) string {
	text := fmt.Sprintf("%s stands for %s", safetext.Name(from.String()), safetext.Name(to[0].String()))
	for _, p := range to[1:min(len(to), 4)] {
		text += ", " + safetext.Name(p.String())
	}
	if len(to) > 4 {
		text += fmt.Sprintf(" and %d more", len(to)-4)
	}
	return text
}

// locate gives each place its route, and each selector its members.
func (r *request) locate(ctx context.Context, places []place.Place) ([]wire.Destination, error) {
	var found []wire.Destination
	chosen := map[string]string{} // paths by route
	for _, p := range places {
		d := wire.Destination{Path: p.Path, Fanout: p.Options.Fanout, Streams: p.Options.Streams, Buffer: p.Options.Buffer, ForwardOnly: p.Options.ForwardOnly}
		candidates := []wire.Destination{d}
		if isSelector(p) {
			var err error
			if candidates, err = r.choose(ctx, p, d); err != nil {
				return nil, err
			}
		} else {
			candidates[0].Routes = []wire.Route{overlay.RouteTo(p)}
		}
		for _, d := range candidates {
			// Selectors may overlap, so long as they agree on the path.
			key := overlay.Key(d.Routes[0])
			if path, twice := chosen[key]; !twice || r.options.SSH != nil {
				found, chosen[key] = append(found, d), d.Path
			} else if path != d.Path {
				return nil, usagef("%s is named twice, with different paths; name each node once", overlay.Label(d.Routes[0]))
			}
		}
	}
	return found, nil
}
