package overlay

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	packetQueue = 64
	maxPeers    = 1024
	// peerLife is how long a connection is kept for further packets.
	peerLife  = 20 * time.Second
	maxPacket = 64 << 10
)

// gossip carries memberlist over the node's own connections. Gossip thus needs
// no port and no key of its own, and a revoked credential is shut out of it too.
type gossip struct {
	endpoint *transport.Endpoint
	dialing  transport.Dialing
	self     netip.AddrPort
	packets  chan *memberlist.Packet
	streams  chan net.Conn

	ctx     context.Context
	cancel  context.CancelFunc
	senders sync.WaitGroup

	mu    sync.Mutex
	peers map[string]chan []byte
}

func newGossip(endpoint *transport.Endpoint, via wire.Transport, self netip.AddrPort) *gossip {
	g := &gossip{endpoint: endpoint, dialing: transport.Dialing{Transport: via, ConnectTime: 2 * time.Second}, self: self,
		packets: make(chan *memberlist.Packet), streams: make(chan net.Conn), peers: map[string]chan []byte{}}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	return g
}

func (g *gossip) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return g.self.Addr().AsSlice(), int(g.self.Port()), nil
}

func (g *gossip) PacketCh() <-chan *memberlist.Packet { return g.packets }
func (g *gossip) StreamCh() <-chan net.Conn           { return g.streams }

// WriteTo may drop the packet, as UDP would.
func (g *gossip) WriteTo(packet []byte, addr string) (time.Time, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	queue := g.peers[addr]
	if queue == nil && len(g.peers) < maxPeers && g.ctx.Err() == nil {
		queue = make(chan []byte, packetQueue)
		g.peers[addr] = queue
		g.senders.Go(func() { g.send(addr, queue) })
	}
	select {
	case queue <- append([]byte(nil), packet...):
	default:
	}
	return time.Now(), nil
}

func (g *gossip) send(addr string, queue chan []byte) {
	defer func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		delete(g.peers, addr)
	}()
	conn, _, err := g.endpoint.Call(g.ctx, addr, g.dialing, wire.Hello{Purpose: wire.ForRumours})
	if err != nil {
		return
	}
	// Left open, a connection that a partition has stalled would outlast it.
	ctx, cancel := context.WithTimeout(g.ctx, peerLife)
	defer cancel()
	defer conn.CloseWith(ctx)()
	for {
		select {
		case packet := <-queue:
			if wire.Write(conn, &wire.Rumour{From: g.self.String(), Packet: packet}) != nil {
				return
			}
		case <-ctx.Done():
			return
		}
	}
}

func (g *gossip) DialTimeout(addr string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(g.ctx, timeout)
	defer cancel()
	conn, _, err := g.endpoint.Call(ctx, addr, g.dialing, wire.Hello{Purpose: wire.ForGossip})
	if err != nil {
		return nil, err
	}
	conn.SetPatience(0, 0) // memberlist sets its own deadlines
	return conn, nil
}

func (g *gossip) Shutdown() error {
	g.mu.Lock()
	g.cancel()
	g.mu.Unlock()
	g.senders.Wait()
	return nil
}

func (g *gossip) receivePackets(conn *transport.Conn) {
	// A peer must prove its credential again now and then.
	conn.SetPatience(0, 0)
	_ = conn.SetReadDeadline(time.Now().Add(2 * peerLife))
	for {
		rumour, err := wire.Read[wire.Rumour](conn, maxPacket)
		if err != nil {
			return
		}
		from, err := netip.ParseAddrPort(rumour.From)
		if err != nil || len(rumour.Packet) == 0 {
			return
		}
		select {
		case g.packets <- &memberlist.Packet{Buf: rumour.Packet, From: net.UDPAddrFromAddrPort(from), Timestamp: time.Now()}:
		case <-g.ctx.Done():
			return
		}
	}
}

// lingering lets memberlist's last write arrive, which QUIC would drop on close.
type lingering struct{ *transport.Conn }

func (l lingering) Close() error {
	l.Finish()
	return nil
}

func (g *gossip) receiveStream(conn *transport.Conn) {
	conn.SetPatience(0, 0)
	select {
	case g.streams <- lingering{conn}:
		<-conn.Closed()
	case <-g.ctx.Done():
	}
}
