// Package place reads the ways in which users name remote places: scp's form,
// URLs, host ranges, routes, selectors, lists and an administrator's names.
package place

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
)

const (
	// DefaultPort is where a node listens unless told otherwise.
	DefaultPort = 7441
	// MaxHops is the most hops that a route may pass before its last node.
	MaxHops = 16
	// MaxHosts is the most places that one argument or list may stand for.
	MaxHosts = 100000
)

// Place is a path on a node, or on every member that a selector chooses.
type Place struct {
	Hops     []Host    // shared between places: do not change it
	Host     Host      // zero if Selector is set
	Selector *Selector // nil if Host is set
	Path     string    // relative to the node's first root unless absolute
	Options  Options
}

// Node names the node by its route, as in "head+w1".
func (p Place) Node() string { return p.route(Host.String) }

// String writes the place so that Parse gives it back. The path may be raw:
// pass the result through safetext before showing it.
func (p Place) String() string {
	scp := p.route(Host.scpString) + ":" + p.Path
	_, _, readsAsURL := cutScheme(scp)
	if p.Options == (Options{}) && !readsAsURL && !secondPlace.MatchString(p.Path) && !p.pathReadsAsPort() && (p.Host.Port == 0 || !strings.HasPrefix(p.Path, "/")) {
		return scp
	}
	path := (&url.URL{Path: p.Path}).EscapedPath()
	switch {
	case strings.HasPrefix(path, "/~"):
		path = "/%7E" + path[len("/~"):]
	case path != "" && path[0] != '/':
		path = "/~/" + path
	}
	return scheme + "://" + strings.ReplaceAll(p.Node(), "%", "%25") + path + p.Options.query()
}

func (p Place) route(write func(Host) string) string {
	var out strings.Builder
	for _, hop := range p.Hops {
		out.WriteString(write(hop) + "+")
	}
	if p.Selector != nil {
		return out.String() + p.Selector.String()
	}
	return out.String() + write(p.Host)
}

// Via returns the place as reached through hops first.
func (p Place) Via(hops []Host) (Place, error) {
	p.Hops = slices.Concat(hops, p.Hops)
	if err := p.checkRoute(); err != nil {
		return Place{}, err
	}
	return p, nil
}

func (p Place) checkRoute() error {
	if len(p.Hops) > MaxHops {
		return fmt.Errorf("route %s has %d hops; the limit is %d", p.Node(), len(p.Hops), MaxHops)
	}
	seen := make([]string, 0, MaxHops+1)
	for _, host := range append(slices.Clip(p.Hops), p.Host) {
		identity := host.identity()
		if slices.Contains(seen, identity) {
			return fmt.Errorf("route %s loops: it names %s twice", p.Node(), host)
		}
		seen = append(seen, identity)
	}
	return nil
}

// CheckDistinct refuses places that name one node twice. The same name behind
// different hops is another node, as private clusters reuse names and addresses.
func CheckDistinct(places []Place) error {
	seen := make(map[string]int, len(places))
	for i, p := range places {
		identity := p.route(Host.identity)
		earlier, twice := seen[identity]
		if !twice {
			seen[identity] = i
			continue
		}
		if first := places[earlier].Node(); first != p.Node() {
			return fmt.Errorf("%s is named twice, the second time as %s; name each node once", first, p.Node())
		}
		return fmt.Errorf("%s is named twice; name each node once", p.Node())
	}
	return nil
}

// ArrivalName returns a path's last element, or nothing if the path means a
// folder's contents, as one that ends in a slash does in rsync.
func ArrivalName(written string) string {
	last := written[strings.LastIndex(written, "/")+1:]
	if last == "." || last == ".." || written == "~" {
		return ""
	}
	return last
}
