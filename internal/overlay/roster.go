package overlay

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/treecast/treecast/internal/nat"
	"github.com/treecast/treecast/internal/transport/wire"
)

// roster is the other members, those that are down included, which memberlist
// forgets. It is memberlist's delegate, and never calls back into it.
type roster struct {
	self func() wire.Member

	mu      sync.Mutex
	members map[string]*entry
	claims  map[string]*claim // by address
}

type entry struct {
	wire.Member
	// What it publishes beyond its metadata, as of the revision fetched.
	fetched uint64
	workers []wire.Member
	names   []wire.Name
}

// metadata is what gossip carries of a member.
func metadata(m wire.Member) []byte {
	encoded, _ := wire.Marshal(&wire.Member{Labels: m.Labels, Load: m.Load, Roots: m.Roots, Instance: m.Instance, Revision: m.Revision})
	return encoded
}

// CheckLabels refuses labels that are too long for gossip, on which memberlist
// would panic.
func CheckLabels(labels map[string]string) error {
	const otherFields = 192 // with room for those of later releases
	if over := len(metadata(wire.Member{Labels: labels})) + otherFields - memberlist.MetaMaxSize; over > 0 {
		return wire.Usagef("the labels are %d bytes too long; together they may take about %d", over, memberlist.MetaMaxSize-otherFields)
	}
	return nil
}

func (r *roster) NodeMeta(int) []byte             { return metadata(r.self()) }
func (r *roster) NotifyMsg([]byte)                {}
func (r *roster) GetBroadcasts(int, int) [][]byte { return nil }
func (r *roster) NotifyUpdate(n *memberlist.Node) { r.NotifyJoin(n) }

func (r *roster) NotifyJoin(n *memberlist.Node) {
	member, err := wire.Unmarshal[wire.Member](n.Meta)
	if err != nil {
		member = &wire.Member{}
	}
	member.Name, member.Addr, member.Down = n.Name, n.Address(), false
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.members[n.Name] == nil {
		r.members[n.Name] = &entry{}
	}
	r.members[n.Name].Member = *member
}

func (r *roster) NotifyLeave(n *memberlist.Node) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if e := r.members[n.Name]; e != nil {
		e.Down, e.DownSince = true, time.Now().Unix()
	}
}

// LocalState tells a peer who is down, so that a new node knows them too.
func (r *roster) LocalState(bool) []byte {
	down := slices.DeleteFunc(r.list().Members, func(m wire.Member) bool { return !m.Down })
	encoded, _ := wire.Marshal(&wire.Members{Members: down, Rivals: r.rivals()})
	return encoded
}

func (r *roster) MergeRemoteState(state []byte, _ bool) {
	remote, err := wire.Unmarshal[wire.Members](state)
	if err != nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range remote.Rivals {
		r.noteClaim(m)
	}
	for _, m := range remote.Members {
		if r.members[m.Name] == nil && m.Down && !forgotten(m) {
			r.members[m.Name] = &entry{Member: m, workers: m.Workers}
		}
	}
}

func forgotten(m wire.Member) bool {
	return m.Down && time.Since(time.Unix(m.DownSince, 0)) > nat.ForgetAfter
}

// list returns the other members by name, and the names that they publish.
func (r *roster) list() (others wire.Members) {
	self := r.self().Name
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.members, func(_ string, e *entry) bool { return forgotten(e.Member) })
	for _, name := range slices.Sorted(maps.Keys(r.members)) {
		if e := r.members[name]; name != self {
			member := e.Member
			member.Workers = e.workers
			others.Members = append(others.Members, member)
			for _, rule := range e.names {
				if !r.namesAnother(rule, name) {
					others.Names = append(others.Names, rule)
				}
			}
		}
	}
	return others
}

// namesAnother reports whether a rule would divert what is sent to a member
// other than the one that publishes it.
func (r *roster) namesAnother(rule wire.Name, publisher string) bool {
	for name := range r.members {
		if name != publisher && strings.EqualFold(name, rule.Host) {
			return true
		}
	}
	return false
}

// outdated returns the live members whose publications have changed.
func (r *roster) outdated() (members []wire.Member) {
	self := r.self().Name
	r.mu.Lock()
	defer r.mu.Unlock()
	for name, e := range r.members {
		if name != self && !e.Down && e.Revision != e.fetched {
			members = append(members, e.Member)
		}
	}
	return members
}

func (r *roster) publish(of wire.Member, published *wire.Members) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if e := r.members[of.Name]; e != nil && len(published.Members) > 0 && published.Members[0].Name == of.Name {
		e.fetched, e.workers, e.names = of.Revision, published.Members[0].Workers, published.Names
	}
}
