package overlay

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	maxClaims = 256
	// recheckClaims is how often a rival is asked whether it is still there.
	recheckClaims = 5 * time.Second
)

// claim is an address at which a member's name has also been heard. memberlist
// ignores it. It may be a second host, or only the same one before a restart.
type claim struct {
	wire.Member
	checked time.Time // zero until it has answered
}

// NotifyConflict is told by memberlist.
func (r *roster) NotifyConflict(_, other *memberlist.Node) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.noteClaim(wire.Member{Name: other.Name, Addr: other.Address()})
}

func (r *roster) noteClaim(m wire.Member) {
	if r.claims[m.Addr] == nil && len(r.claims) < maxClaims {
		r.claims[m.Addr] = &claim{Member: wire.Member{Name: m.Name, Addr: m.Addr}}
	}
}

// rivals returns the nodes that answer to the name of another member.
func (r *roster) rivals() (rivals []wire.Member) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, addr := range slices.Sorted(maps.Keys(r.claims)) {
		if c := r.claims[addr]; !c.checked.IsZero() && r.contests(c.Member) {
			rivals = append(rivals, c.Member)
		}
	}
	return rivals
}

func (r *roster) contests(m wire.Member) bool {
	holder := r.members[m.Name]
	return holder != nil && holder.Addr != m.Addr && holder.Instance != m.Instance
}

// checkClaims asks at each address who is there, and drops the claims that are stale.
func (c *Cluster) checkClaims(ctx context.Context, onlyNew bool) {
	_, _, r := c.parts()
	if r == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	var checks sync.WaitGroup
	r.mu.Lock()
	for addr, claimed := range r.claims {
		if !claimed.checked.IsZero() && (onlyNew || time.Since(claimed.checked) < recheckClaims) {
			continue
		}
		asked := claimed.Member
		checks.Go(func() {
			answer, err := Ask[wire.Members, struct{}](ctx, Caller{Endpoint: c.Endpoint, Transport: c.Transport}, wire.Route{stopOf(asked)}, wire.ForSelf, nil)
			r.mu.Lock()
			defer r.mu.Unlock()
			delete(r.claims, addr)
			if err != nil || len(answer.Members) == 0 || answer.Members[0].Name != asked.Name {
				return
			}
			if answer.Members[0].Addr = addr; r.contests(answer.Members[0]) {
				r.claims[addr] = &claim{answer.Members[0], time.Now()}
			}
		})
	}
	r.mu.Unlock()
	checks.Wait()
}
