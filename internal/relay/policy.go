package relay

import (
	"cmp"
	"net/netip"
	"path"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// policy is what a reload replaces. It never changes once in force.
type policy struct {
	config.Node
	credential    *cred.Credential
	home          string
	roots         []root // on disk
	buckets       []bucketRoot
	firstIsBucket bool
	names         []wire.Name
	protected     store.Protected
}

type root struct {
	given, real string
	writable    bool
}

func (p *policy) mostAllowed() wire.Roots {
	switch {
	case len(p.Roots) > 0:
		return wire.Writable
	case len(p.ReadOnlyRoots) > 0:
		return wire.Readable
	}
	return wire.NoRoot
}

// rulesFor returns the access rules that name the client.
func (p *policy) rulesFor(client string) []config.Access {
	return slices.DeleteFunc(slices.Clone(p.Access), func(rule config.Access) bool {
		return !slices.ContainsFunc(rule.Clients, func(pattern string) bool {
			matched, _ := path.Match(strings.ToLower(pattern), strings.ToLower(client))
			return matched
		})
	})
}

func (p *policy) knows(client string) error {
	if len(p.Access) > 0 && len(p.rulesFor(client)) == 0 {
		return wire.Faultf(wire.Denied, "no access rule of the node names the client %q", client)
	}
	return nil
}

var errNoForwarding = wire.Faultf(wire.Denied, "the node's configuration forbids forwarding")

// mayForward says whether the client may use the node as a hop.
func (p *policy) mayForward(client string) error {
	if !p.Forward {
		return errNoForwarding
	}
	if len(p.Access) > 0 && !slices.ContainsFunc(p.rulesFor(client), func(rule config.Access) bool { return rule.Forward }) {
		return wire.Faultf(wire.Denied, "no access rule lets the client %q forward through the node", client)
	}
	return nil
}

// mayReach says whether the node may pass data on to that address.
func (p *policy) mayReach(addr netip.Addr) error {
	if !p.Forward {
		return errNoForwarding
	}
	addr = addr.Unmap().WithZone("")
	if len(p.ForwardNetworks) > 0 && !slices.ContainsFunc(p.ForwardNetworks, func(network netip.Prefix) bool { return network.Contains(addr) }) {
		return wire.Faultf(wire.Denied, "%s is outside the networks that the node forwards to", addr)
	}
	return nil
}

// locate turns a path as a client wrote it into a place that it may use.
func (p *policy) locate(client, written string, write bool) (store.Place, error) {
	shown, name := cmp.Or(safetext.Name(written), "the first root"), written
	if name == "~" || strings.HasPrefix(name, "~/") {
		name = "." + name[1:]
	}
	if strings.Contains(name, "\x00") || strings.Contains("/"+name, "/"+dataset.StagingPrefix) {
		return store.Place{}, wire.Faultf(wire.Denied, "refused the path %s: no file may have that name", shown)
	}
	if p.inBucket(written) {
		return store.Place{}, wire.Faultf(wire.Conflict, "%s lies in a bucket, where this does not work; use the bucket's own tools", shown)
	}
	if p.home != "" {
		if !path.IsAbs(name) {
			name = p.home + "/" + name
		}
		at, err := store.Unconfined(name)
		if at.Shown = written; err != nil {
			return at, dataset.PathFault("use", written, err)
		}
		return at, nil
	}
	if slices.Contains(strings.Split(name, "/"), "..") {
		return store.Place{}, wire.Faultf(wire.Denied, `refused the path %s: ".." could lead outside the node's roots`, shown)
	}
	if len(p.roots)+len(p.buckets) == 0 {
		return store.Place{}, wire.Faultf(wire.Denied, "the node has no root, and only forwards; start it with --root")
	}
	r, rest, ok := p.rootOf(path.Clean(name))
	if !path.IsAbs(name) {
		r, rest, ok = p.roots[0], path.Clean(name), true
	}
	switch {
	case !ok:
		return store.Place{}, wire.Faultf(wire.Denied, "refused the path %s: it is outside the node's roots; with no leading slash, it would lie under the first root", shown)
	case write && !r.writable:
		return store.Place{}, wire.Faultf(wire.Denied, "cannot write to %s: its root is read-only", shown)
	}
	at := store.Place{Root: r.real, Within: ".", Path: rest, Shown: written}
	if len(p.Access) > 0 && !p.confine(&at, r, client, write) {
		return store.Place{}, noRule(client, shown, write)
	}
	return at, p.checkEntrance(path.Join(at.Root, at.Within))
}

func noRule(client, shown string, write bool) error {
	verb := "read"
	if write {
		verb = "write"
	}
	return wire.Faultf(wire.Denied, "cannot %s %s: no access rule lets the client %q do so", verb, shown, client)
}

func granted(rule config.Access, write bool) []string {
	if write {
		return rule.Write
	}
	return rule.Read
}

// rootOf returns the innermost root that holds an absolute path.
func (p *policy) rootOf(name string) (best root, rest string, ok bool) {
	for _, r := range p.roots {
		for _, spelling := range []string{r.real, r.given} {
			if inside, holds := ospath.Below(spelling, name); holds && len(r.real) > len(best.real) {
				best, rest, ok = r, inside, true
			}
		}
	}
	return best, rest, ok
}

// confine narrows the place to the widest folder that a rule grants, so that no
// link can lead from there to what the rule does not.
func (p *policy) confine(at *store.Place, r root, client string, write bool) (allowed bool) {
	full := at.Path
	for _, rule := range p.rulesFor(client) {
		for _, folder := range granted(rule, write) {
			for _, spelling := range []string{r.real, r.given} {
				rest, holds := ospath.Below(path.Clean(folder), path.Join(spelling, full))
				within, inRoot := ospath.Below(spelling, path.Clean(folder))
				if !inRoot {
					within, rest = ".", full
				}
				if holds && (!allowed || within == "." || len(within) < len(at.Within)) {
					at.Within, at.Path, allowed = within, rest, true
				}
			}
		}
	}
	return allowed
}
