package overlay

import (
	"context"
	"hash/fnv"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// loadEvery is how often a node in a small cluster may announce its load.
const loadEvery = 15 * time.Second

// Cluster is a node's membership. It is only a hint: every connection proves
// itself. Gossip starts with the first contact, made or received, because that
// shows which of the machine's addresses the others can reach.
type Cluster struct {
	Endpoint  *transport.Endpoint
	Transport wire.Transport
	Seeds     []string
	Log       *zap.Logger
	// Self returns the node alone, with its workers and its names.
	Self func() wire.Members
	// Advertise returns the node's address, given the local one that faces a peer.
	Advertise func(local netip.Addr) string

	// Heads are those of a node that is a worker.
	Heads []string
	// StateFile, if set, keeps the members over a restart. Restore must be called in any case.
	StateFile string

	memory  memory
	began   time.Time
	knocked chan struct{} // closed after the first attempt to join

	mu        sync.Mutex
	stopped   bool
	joined    bool     // it has reached another member
	unreached []string // the seeds that did not answer the last time
	list      *memberlist.Memberlist
	gossip    *gossip
	roster    *roster
}

func (c *Cluster) self() wire.Member {
	published := c.Self()
	self := published.Members[0]
	if len(self.Workers)+len(published.Names) > 0 {
		encoded, _ := wire.Marshal(&wire.Members{Members: self.Workers, Names: published.Names})
		sum := fnv.New64a()
		_, _ = sum.Write(encoded)
		self.Revision = sum.Sum64()
	}
	return self
}

// Members returns the cluster as this node sees it.
func (c *Cluster) Members() wire.Members {
	members := c.Self()
	if _, _, roster := c.parts(); roster != nil {
		others := roster.list()
		members.Members, members.Names = append(members.Members, others.Members...), append(members.Names, others.Names...)
	}
	members.Members = c.memory.fillIn(members.Members, &c.memory.members)
	return members
}

func (c *Cluster) parts() (*memberlist.Memberlist, *gossip, *roster) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.list, c.gossip, c.roster
}

func (c *Cluster) start(ctx context.Context, local netip.Addr) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped {
		return net.ErrClosed
	}
	if c.list != nil {
		return nil
	}
	// memberlist advertises only addresses, not names.
	self, err := c.resolve(ctx, c.Advertise(local))
	if err != nil {
		return err
	}
	gossip := newGossip(c.Endpoint, c.Transport, self)
	roster := &roster{self: c.self, members: map[string]*entry{}, claims: map[string]*claim{}}
	config := memberlist.DefaultLANConfig()
	config.Name, config.Transport, config.Delegate, config.Events = c.self().Name, gossip, roster, roster
	config.Conflict = roster
	config.BindPort, config.AdvertisePort = int(self.Port()), int(self.Port())
	config.Logger, _ = zap.NewStdLogAt(c.Log.Named("gossip"), zap.DebugLevel)
	// A probe may need a handshake first.
	config.ProbeInterval, config.ProbeTimeout, config.TCPTimeout = 1500*time.Millisecond, 700*time.Millisecond, 5*time.Second
	// A node that restarts at a new address learns, by a full exchange, that
	// its name was given up, and may then take it again.
	config.PushPullInterval, config.DeadNodeReclaimTime = 5*time.Second, time.Millisecond
	config.EnableCompression = false
	if c.list, err = memberlist.Create(config); err != nil {
		return err
	}
	c.gossip, c.roster = gossip, roster
	c.Log.Info("gossiping", zap.Stringer("address", self))
	return nil
}

func (c *Cluster) resolve(ctx context.Context, addr string) (netip.AddrPort, error) {
	stop := stopOf(wire.Member{Addr: addr})
	ctx, cancel := context.WithTimeout(ctx, transport.HandshakeTime)
	defer cancel()
	ips, err := c.Endpoint.Resolver.LookupNetIP(ctx, "ip", stop.Host)
	if err != nil {
		return netip.AddrPort{}, transport.Describe(err)
	}
	return netip.AddrPortFrom(ips[0].Unmap(), uint16(stop.Port)), nil
}

// Serve handles a peer's gossip until it ends. An error is a refusal.
func (c *Cluster) Serve(ctx context.Context, conn *transport.Conn, purpose wire.Purpose) error {
	if err := c.start(ctx, conn.Local().Addr()); err != nil {
		return err
	}
	if err := conn.Welcome(wire.Welcome{}); err != nil {
		return err
	}
	if _, gossip, _ := c.parts(); purpose == wire.ForRumours {
		gossip.receivePackets(conn)
	} else {
		gossip.receiveStream(conn)
	}
	return nil
}

// Run keeps the membership up until ctx ends, and then leaves.
func (c *Cluster) Run(ctx context.Context) {
	var tasks sync.WaitGroup
	tasks.Go(func() { c.keepJoined(ctx) })
	tasks.Go(func() { c.keepCurrent(ctx) })
	<-ctx.Done()
	c.mu.Lock()
	c.stopped = true
	c.mu.Unlock()
	if list, _, _ := c.parts(); list != nil {
		_ = list.Leave(500 * time.Millisecond)
		_ = list.Shutdown()
	}
	tasks.Wait()
	c.save()
}

// keepCurrent announces changes in this node, and fetches what other members
// publish when they announce one. Every node thus knows a dead head's workers.
func (c *Cluster) keepCurrent(ctx context.Context) {
	var announced wire.Member
	var when time.Time
	for wake.After(ctx, 500*time.Millisecond) {
		c.save()
		c.checkClaims(ctx, false)
		list, _, roster := c.parts()
		if list == nil {
			continue
		}
		// Every broadcast changes every node's load, which is not worth a storm.
		if now := c.self(); now.Revision != announced.Revision || now.Roots != announced.Roots ||
			now.Load != announced.Load && time.Since(when) > loadEvery*time.Duration(1+list.NumMembers()/100) {
			announced, when = now, time.Now()
			_ = list.UpdateNode(time.Millisecond) // which spreads all the same
		}
		var fetches errgroup.Group
		fetches.SetLimit(16)
		for _, member := range roster.outdated() {
			fetches.Go(func() error {
				published, err := Ask[wire.Members, struct{}](ctx, Caller{Endpoint: c.Endpoint, Transport: c.Transport},
					wire.Route{stopOf(member)}, wire.ForSelf, nil)
				if err == nil {
					roster.publish(member, published)
				}
				return nil
			})
		}
		_ = fetches.Wait()
	}
}
