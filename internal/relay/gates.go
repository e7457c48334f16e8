package relay

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// trail follows a path as the kernel would. It returns the links on the way and
// where it ends, which need not exist.
func trail(name string) (links []string, end string) {
	const maxLinks = 40
	end = "/"
	for rest := strings.Split(name, "/"); len(rest) > 0; {
		next := filepath.Join(end, rest[0])
		rest = rest[1:]
		target, err := os.Readlink(next)
		if err != nil || len(links) == maxLinks {
			end = next
			continue
		}
		if links, rest = append(links, next), append(strings.Split(target, "/"), rest...); filepath.IsAbs(target) {
			end = "/"
		}
	}
	return links, end
}

// findProtected lists the roots and granted folders, and what leads to them.
func (p *policy) findProtected() {
	var gates []string
	for _, r := range p.roots {
		p.protected.Roots, gates = append(p.protected.Roots, r.real), append(gates, r.given)
	}
	for _, rule := range p.Access {
		gates = slices.Concat(gates, rule.Read, rule.Write)
	}
	for _, gate := range slices.DeleteFunc(gates, place.IsBucket) {
		links, end := trail(gate)
		p.protected.Gates = append(append(p.protected.Gates, links...), end)
	}
}

// checkEntrance refuses a way into a root or a granted folder through a link
// that a client could have made: one of the node's user, where clients may write.
func (p *policy) checkEntrance(name string) error {
	links, _ := trail(name)
	for _, link := range links {
		info, err := os.Lstat(link)
		if err == nil && (p.KeepOwners || int(info.Sys().(*syscall.Stat_t).Uid) == os.Geteuid()) && p.anyoneWrites(filepath.Dir(link)) {
			return wire.Faultf(wire.Denied, "the way to %s leads through the link %s, which a client could have made; remove the link, or configure the folder that it points to",
				safetext.Name(name), safetext.Name(link))
		}
	}
	return nil
}

func (p *policy) anyoneWrites(dir string) bool {
	holds := func(folder string) bool {
		_, end := trail(folder)
		_, inside := ospath.Below(end, dir)
		return inside && !place.IsBucket(folder)
	}
	return slices.ContainsFunc(p.roots, func(r root) bool { return r.writable && holds(r.real) }) &&
		(len(p.Access) == 0 || slices.ContainsFunc(p.Access, func(rule config.Access) bool { return slices.ContainsFunc(rule.Write, holds) }))
}
