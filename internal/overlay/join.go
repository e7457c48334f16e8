package overlay

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// keepJoined knocks at the seeds and at members that are down, since memberlist
// by itself never reunites the halves of a long partition.
func (c *Cluster) keepJoined(ctx context.Context) {
	joined, said := make([]bool, len(c.Seeds)), make([]string, len(c.Seeds))
	for round := 0; round == 0 || wake.After(ctx, min(time.Duration(round)*200*time.Millisecond, 3*time.Second)); round++ {
		var knocks sync.WaitGroup
		members := c.Members().Members
		down := slices.DeleteFunc(slices.Clone(members), func(m wire.Member) bool { return !m.Down })
		for i, seed := range c.Seeds {
			if joined[i] && len(members)-len(down) > 1 && round%10 != 0 {
				continue
			}
			knocks.Go(func() {
				err := c.join(ctx, seed)
				if joined[i] = err == nil; err != nil && ctx.Err() == nil && err.Error() != said[i] {
					said[i] = err.Error()
					c.Log.Warn("cannot join; trying again", zap.String("seed", seed), zap.Error(err))
				}
			})
		}
		if len(down) > 0 {
			knocks.Go(func() { _ = c.join(ctx, down[rand.N(len(down))].Addr) })
		}
		knocks.Wait()
		c.mu.Lock()
		c.unreached = nil
		for i, seed := range c.Seeds {
			if !joined[i] {
				c.unreached = append(c.unreached, seed)
			}
		}
		c.mu.Unlock()
		if round == 0 {
			close(c.knocked)
		}
	}
}

func (c *Cluster) join(ctx context.Context, addr string) error {
	conn, welcome, err := c.Endpoint.Call(ctx, addr, transport.Dialing{Transport: c.Transport, ConnectTime: 2 * time.Second}, wire.Hello{Purpose: wire.ForSelf})
	if err != nil {
		return err
	}
	local, remote := conn.Local(), conn.Remote()
	_ = conn.Close()
	// Every node may be given the same list of seeds.
	if welcome.Node.Instance == c.self().Instance {
		return nil
	}
	if err := c.start(ctx, local.Addr()); err != nil {
		return err
	}
	list, _, _ := c.parts()
	if _, err = list.Join([]string{remote.String()}); err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.joined = true
	}
	return err
}
