package transfer

import (
	"net/netip"
	"strings"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// OtherName returns the node's own name, if a host name was dialled that is not
// that one. A domain at the end of either makes no difference.
func OtherName(route wire.Route, node wire.Node) string {
	stop := route[len(route)-1]
	host := strings.TrimSuffix(stop.Host, ".")
	if _, err := netip.ParseAddr(host); err == nil || sameHost(host, node.Name) {
		return ""
	}
	return node.Name
}

func sameHost(a, b string) bool {
	if len(a) > len(b) {
		a, b = b, a
	}
	return strings.EqualFold(a, b[:len(a)]) && (len(a) == len(b) || b[len(a)] == '.')
}

// CheckName refuses a node that has another name than the one dialled: always if
// strict, and for a deletion if that name fits its credential, as a fellow's would.
func CheckName(route wire.Route, contact *overlay.Contact, strict, deletes bool) *wire.Fault {
	name, host := OtherName(route, contact.Node), route[len(route)-1].Host
	short, _, _ := strings.Cut(host, ".")
	switch {
	case name == "":
	case strict:
		return wire.Faultf(wire.Conflict, "the node that answers is %s, not %s, and names are strict", safetext.Name(name), safetext.Name(host))
	case deletes && (contact.Peer.Covers(host) || contact.Peer.Covers(short)):
		return wrongHost(name, host)
	}
	return nil
}

func wrongHost(name, host string) *wire.Fault {
	return wire.Faultf(wire.Conflict, "the node that answers is %s, and %s is another node's name, so --delete is refused, as is rm; correct that name's address, or write the node's own name or address",
		safetext.Name(name), safetext.Name(host))
}

// ownsName reports whether the node's name was not the user's choice: a selector
// gave it, or ssh made it up.
func (t *transfer) ownsName(m *member) bool { return m.Name != "" || t.Isolated != nil }

// nameTaken refuses a deletion at a node whose dialled name another member has.
// Until all have answered or failed to, that is undecided.
func (t *transfer) nameTaken(m *member) (_ *wire.Fault, undecided bool) {
	if m.answered == "" || !t.Target.Delete || m.role != tree.Store && m.role != tree.Source {
		return nil, false
	}
	host := m.Routes[0][len(m.Routes[0])-1].Host
	for _, other := range t.members {
		if !other.local() && other.node.Name != "" && sameHost(other.node.Name, host) {
			return wrongHost(m.answered, host), false
		}
		undecided = undecided || !other.settled()
	}
	return nil, undecided
}
