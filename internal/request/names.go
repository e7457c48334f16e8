package request

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// translate applies the names that administrators define.
func (r *call) translate(ctx context.Context) error {
	if r.NoNames {
		return nil
	}
	rules, err := r.nameRules(ctx)
	if err != nil {
		return err
	}
	r.aliases = map[string]string{}
	for _, places := range []*[]place.Place{&r.sources, &r.places} {
		var translated []place.Place
		for _, p := range *places {
			out, rule, err := place.Translate(p, rules)
			if err != nil {
				return wire.AsUsage(err)
			}
			if rule != nil {
				r.adopt(p, out)
			}
			if rule != nil && rule.Striped && places == &r.places {
				if len(r.places) > 1 {
					return wire.Usagef("%s stands for nodes that write one striped copy, so it must be the only destination", safetext.Name(p.String()))
				}
				r.spec.Target.Striped = true
			}
			translated = append(translated, out...)
		}
		*places = translated
	}
	return nil
}

// nameRules returns the client's own rules, then those that the cluster publishes.
func (r *call) nameRules(ctx context.Context) ([]place.Rule, error) {
	rules := slices.Clone(r.config.Names)
	if canAsk := len(r.config.Cluster) > 0 && r.noCredential == nil && !r.launches(); !canAsk {
		return rules, nil
	}
	v, err := r.clusterView(ctx)
	if err != nil {
		return rules, r.doWithoutNames(err)
	}
	for _, name := range v.Names {
		if rule := place.Rule(name); rule.Check() == nil {
			rules = append(rules, rule)
		}
	}
	return rules, nil
}

func (r *call) doWithoutNames(why error) error {
	if r.Target.Delete {
		return fmt.Errorf("without the cluster's names, --delete or rm might act on the wrong folder; "+
			"try again, or write out the real nodes and paths and add --no-names: %w", why)
	}
	if !r.selects() && !r.AutoRoute { // which fail with the same words
		r.warn(fmt.Sprintf("went on without the cluster's names: %v", why))
	}
	return nil
}

// adopt fits what a name stands for to the request, and tells the user.
func (r *call) adopt(name place.Place, nodes []place.Place) {
	shown := make([]string, len(nodes))
	for i := range nodes {
		if p := &nodes[i]; r.launches() { // a rule's ports are treecast's, not ssh's
			p.Host.Port = name.Host.Port
			for hop := len(name.Hops); hop < len(p.Hops); hop++ {
				p.Hops[hop].Port = 0
			}
		}
		shown[i] = safetext.Name(nodes[i].String())
	}
	if len(nodes) == 1 {
		r.aliases[nodes[0].Host.String()] = name.Host.Name
	}
	r.notes = append(r.notes, fmt.Sprintf("%s stands for %s", safetext.Name(name.String()), firstFew(shown)))
}

// pickSource keeps the first that answers of the nodes behind a name, since any
// of them will do. If none does, the transfer says why of the first.
func (r *call) pickSource(ctx context.Context) {
	var picked int
	if !r.launches() {
		picked, _ = firstAnswer(ctx, len(r.spec.From), func(ctx context.Context, i int) (int, error) {
			_, err := r.greet(ctx, r.spec.From[i].Routes[0])
			return i, err
		})
	}
	r.sources, r.spec.From = r.sources[picked:picked+1], r.spec.From[picked:picked+1]
}

func firstFew(names []string) string {
	const most = 4
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
