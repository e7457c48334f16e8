package sshboot

import (
	"context"
	"io"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Once the relay runs, ssh's input and output are a channel of many streams.
// The client's first stream carries a setup and its answer, and each later one
// a connection to the relay. A stream that the relay opens starts with an
// onward, and then carries a connection to that other relay.

type setup struct {
	Credential []byte `cbor:"1,keyasint"`
	// Version is the one that the client chose from the relay's identity.
	Version int `cbor:"2,keyasint"`
}

type onward struct {
	Addr string `cbor:"1,keyasint"`
}

// streamWindow is twice ssh's own, so that it is never the narrower.
const streamWindow = 4 << 20

// duplex joins two pipes. hangUp must end any Read or Write under way.
type duplex struct {
	io.Reader
	io.Writer
	hangUp func()
}

func (d duplex) Close() error {
	d.hangUp()
	return nil
}

// channel is either end of the streams over one ssh.
type channel struct {
	*yamux.Session

	mu     sync.Mutex // orders new tasks before the wait for them
	ending bool
	tasks  sync.WaitGroup
}

func newChannel(side func(io.ReadWriteCloser, *yamux.Config) (*yamux.Session, error), pipes io.ReadWriteCloser) (*channel, error) {
	config := yamux.DefaultConfig()
	config.KeepAliveInterval, config.ConnectionWriteTimeout = launch.HeartbeatEvery, launch.MaxSilence
	config.MaxStreamWindowSize, config.LogOutput = streamWindow, io.Discard
	session, err := side(pipes, config)
	if err != nil {
		return nil, err
	}
	return &channel{Session: session}, nil
}

// spawn runs a task that ends with the channel, unless that has ended.
func (c *channel) spawn(task func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.ending {
		c.tasks.Go(task)
	}
	return !c.ending
}

func (c *channel) end() {
	_ = c.Close()
	c.mu.Lock()
	c.ending = true
	c.mu.Unlock()
	c.tasks.Wait()
}

// dial opens a stream. A pipe stands before it, because closing a stream of
// yamux neither ends a Read nor is sure to return at once.
func (c *channel) dial(to *onward) (net.Conn, error) {
	near, far := net.Pipe()
	started := !c.IsClosed() && c.spawn(func() {
		defer far.Close()
		stream, err := c.Open()
		if err != nil {
			return
		}
		defer stream.Close()
		if to == nil || wire.Write(stream, to) == nil {
			c.splice(stream, far)
		}
	})
	if !started {
		return nil, wire.Faultf(wire.Unreachable, "the ssh connection has ended")
	}
	return near, nil
}

// serve joins each stream that the other end opens to the connection that
// connect makes for it, until the channel ends.
func (c *channel) serve(connect func(ctx context.Context, stream net.Conn) (net.Conn, error)) {
	for {
		stream, err := c.Accept()
		if err != nil {
			return
		}
		c.spawn(func() {
			defer stream.Close()
			ctx, cancel := context.WithTimeout(context.Background(), transport.HandshakeTime)
			defer cancel()
			if conn, err := connect(ctx, stream); err == nil {
				c.splice(stream, conn)
			}
		})
	}
}

// splice copies both ways until either side or the channel ends, and closes conn.
func (c *channel) splice(stream, conn net.Conn) {
	var copies sync.WaitGroup
	ended := make(chan struct{}, 2)
	for _, pair := range [][2]net.Conn{{stream, conn}, {conn, stream}} {
		copies.Go(func() {
			_, _ = io.Copy(pair[0], pair[1])
			ended <- struct{}{}
		})
	}
	select {
	case <-ended:
	case <-c.CloseChan():
	}
	_, _ = conn.Close(), stream.SetDeadline(time.Now())
	copies.Wait()
}

// receive reads one message from a stream, in bounded time.
func receive[M any](stream net.Conn) (*M, error) {
	_ = stream.SetReadDeadline(time.Now().Add(launch.StepTime))
	defer func() { _ = stream.SetReadDeadline(time.Time{}) }()
	return wire.Read[M](stream, wire.MaxHello)
}
