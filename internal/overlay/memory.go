package overlay

import (
	"bytes"
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/cred/atomicfile"
	"github.com/treecast/treecast/internal/transport/wire"
)

// memory is the members and workers that a node knew before it restarted. They
// count as down until they are heard of, so that no selector passes over them.
type memory struct {
	mu               sync.Mutex
	members, workers []wire.Member
	saved            []byte
}

// Restore reads the StateFile. One that is missing or damaged holds nobody.
func (c *Cluster) Restore() {
	c.began, c.knocked = time.Now(), make(chan struct{})
	encoded, _ := os.ReadFile(c.StateFile)
	known, err := wire.Unmarshal[wire.Members](encoded)
	if err != nil || len(known.Members) == 0 {
		return
	}
	m := &c.memory
	m.workers, m.members, m.saved = known.Members[0].Workers, known.Members[1:], encoded
	for _, list := range [][]wire.Member{m.workers, m.members} {
		for i := range list {
			list[i].Down, list[i].DownSince, list[i].Rival = true, cmp.Or(list[i].DownSince, time.Now().Unix()), ""
		}
	}
}

// fillIn adds the former ones that are missing, and forgets those that are back.
func (m *memory) fillIn(current []wire.Member, former *[]wire.Member) []wire.Member {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(*former) == 0 {
		return current
	}
	back := map[string]bool{}
	for _, member := range current {
		back[member.Name] = true
	}
	*former = slices.DeleteFunc(*former, func(member wire.Member) bool { return back[member.Name] || forgotten(member) })
	return slices.Concat(current, *former)
}

// WithFormerWorkers adds the workers that have not registered since the restart.
func (c *Cluster) WithFormerWorkers(workers []wire.Member) []wire.Member {
	return c.memory.fillIn(workers, &c.memory.workers)
}

// save writes the StateFile if the membership has changed. One goroutine calls it.
func (c *Cluster) save() {
	members := c.Members().Members
	if c.StateFile == "" || c.memory.saved == nil && len(members) == 1 && len(members[0].Workers) == 0 {
		return
	}
	for i := range members {
		members[i].Load = 0
	}
	encoded, err := wire.Marshal(&wire.Members{Members: members})
	if err != nil || bytes.Equal(encoded, c.memory.saved) {
		return
	}
	c.memory.saved = encoded
	if err := cmp.Or(os.MkdirAll(filepath.Dir(c.StateFile), 0o700), atomicfile.Replace(c.StateFile, encoded, 0o600)); err != nil {
		c.Log.Warn("cannot remember the members", zap.Error(err))
	}
}

// startTime is how long members take to find a node that knows of none.
const startTime = 4 * time.Second

// Survey is Members for a client, with what is known of gaps in the list.
func (c *Cluster) Survey(ctx context.Context) wire.Members {
	select {
	case <-c.knocked:
	case <-time.After(time.Second):
	case <-ctx.Done():
	}
	c.checkClaims(ctx, true)
	members := c.Members()
	_, _, roster := c.parts()
	if roster != nil {
		members.Members = append(members.Members, roster.rivals()...)
	}
	alone := len(members.Members) == 1 && len(members.Members[0].Workers) == 0
	members.Starting = alone && time.Since(c.began) < startTime
	c.mu.Lock()
	defer c.mu.Unlock()
	select {
	case <-c.knocked:
		members.Unreached = c.unreached
	default:
		members.Unreached = c.Seeds
	}
	if c.joined {
		members.Unreached = nil
	}
	if alone && len(members.Unreached) == 0 {
		members.Unreached = c.Heads
	}
	return members
}
