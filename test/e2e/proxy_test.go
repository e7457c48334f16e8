package e2e

import (
	"bufio"
	"context"
	"encoding/binary"
	"io"
	"net"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"
	"lukechampine.com/blake3"

	"github.com/treecast/treecast/internal/transport/wire"
)

// proxy stands before a node's TCP port, as a network that can go wrong.
type proxy struct {
	ctx    context.Context
	target string
	// tamper, if set, sees the blocks that go to the node without encryption.
	tamper atomic.Pointer[func(frame *wire.Frame, data []byte)]
	// inbound limits the rate toward the node, and outbound that back to whoever dialled it.
	inbound, outbound *rate.Limiter

	mu     sync.Mutex
	thawed chan struct{} // open while frozen
	conns  []net.Conn
}

// proxied makes all who connect to the node go through a new proxy.
func (n *node) proxied() *proxy {
	ctx, cancel := context.WithCancel(context.Background())
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	p := &proxy{ctx: ctx, target: n.addr, thawed: make(chan struct{}), inbound: rate.NewLimiter(rate.Inf, 32<<10), outbound: rate.NewLimiter(rate.Inf, 32<<10)}
	close(p.thawed)
	n.addr = listener.Addr().String()
	var copies sync.WaitGroup
	copies.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", p.target)
			if err != nil {
				near.Close()
				continue
			}
			// Small buffers, as on a real link, let the sender feel a slow one.
			_ = near.(*net.TCPConn).SetReadBuffer(64 << 10)
			p.mu.Lock()
			p.conns = append(p.conns, near, far)
			p.mu.Unlock()
			for _, pump := range []func(){
				func() { p.carry(gate{p, far, p.inbound}, near) },
				func() { _, _ = io.Copy(gate{p, near, p.outbound}, far) },
			} {
				copies.Go(func() {
					defer context.AfterFunc(ctx, func() { near.Close(); far.Close() })()
					pump()
					_ = p.await()
					near.Close()
					far.Close()
				})
			}
		}
	})
	n.c.Cleanup(func() {
		cancel()
		listener.Close()
		copies.Wait()
	})
	return p
}

// freeze makes everything wait, with no reset, as a loss of power does.
func (p *proxy) freeze() {
	p.mu.Lock()
	defer p.mu.Unlock()
	select {
	case <-p.thawed:
		p.thawed = make(chan struct{})
	default:
	}
}

func (p *proxy) thaw() {
	p.mu.Lock()
	defer p.mu.Unlock()
	select {
	case <-p.thawed:
	default:
		close(p.thawed)
	}
}

// reset breaks every connection.
func (p *proxy) reset() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		conn.Close()
	}
	p.conns = nil
}

func (p *proxy) await() error {
	p.mu.Lock()
	thawed := p.thawed
	p.mu.Unlock()
	select {
	case <-thawed:
		return nil
	case <-p.ctx.Done():
		return p.ctx.Err()
	}
}

type gate struct {
	*proxy
	to    io.Writer
	limit *rate.Limiter
}

func (g gate) Write(data []byte) (int, error) {
	for rest := len(data); rest > 0; rest -= g.limit.Burst() {
		if err := g.limit.WaitN(g.ctx, min(rest, g.limit.Burst())); err != nil {
			return 0, err
		}
	}
	if err := g.await(); err != nil {
		return 0, err
	}
	return g.to.Write(data)
}

// carry passes TLS records on, and then the plain frames of an edge that drops TLS.
func (p *proxy) carry(to io.Writer, from io.Reader) {
	in := bufio.NewReader(from)
	for {
		if first, err := in.Peek(1); err != nil {
			return
		} else if first[0] == 0 {
			break
		}
		head, err := in.Peek(5)
		if err != nil {
			return
		}
		if _, err := io.CopyN(to, in, 5+int64(binary.BigEndian.Uint16(head[3:]))); err != nil {
			return
		}
	}
	if _, err := io.CopyN(to, in, 1); err != nil {
		return
	}
	if p.tamper.Load() == nil {
		_, _ = io.Copy(to, in)
		return
	}
	frames := wire.FrameReader{From: in, BlockSize: wire.MaxBlockSize}
	for {
		frame, err := frames.Next()
		data := make([]byte, frame.Length)
		if _, readErr := io.ReadFull(in, data); err != nil || readErr != nil {
			return
		}
		if frame.Kind == wire.Block {
			(*p.tamper.Load())(&frame, data)
		}
		if _, err := to.Write(append(frame.Append(nil), data...)); err != nil {
			return
		}
	}
}

// spoil damages the next blocks to arrive from that position on. If forge is
// set, it gives each a hash to match.
func (p *proxy) spoil(from int64, count int32, forge bool) {
	var left atomic.Int32
	left.Store(count)
	tamper := func(frame *wire.Frame, data []byte) {
		if frame.Number < from || left.Add(-1) < 0 {
			return
		}
		data[len(data)/2] ^= 1
		if forge {
			frame.Hash = blake3.Sum256(data)
		}
	}
	p.tamper.Store(&tamper)
}
