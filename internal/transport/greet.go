package transport

import (
	"context"

	"github.com/treecast/treecast/internal/transport/wire"
)

// Greet says what the connection is for and returns the node's welcome. A
// refusal comes back as an error, and closes the connection as any error does.
func (c *Conn) Greet(ctx context.Context, hello wire.Hello) (*wire.Welcome, error) {
	stop := context.AfterFunc(ctx, func() { _ = c.Close() })
	defer stop()
	// A hop makes a connection of its own before it answers.
	c.SetPatience(3*HandshakeTime, HandshakeTime)
	hello.Version = max(hello.Version, wire.OldestVersion)
	writeErr := wire.Write(c, &hello)
	welcome, err := wire.Read[wire.Welcome](c, wire.MaxHello)
	switch {
	case err == nil && welcome.Refusal != nil:
		err = welcome.Refusal
	case writeErr != nil:
		err = writeErr
	case err == nil:
		return welcome, nil
	}
	_ = c.Close()
	return nil, explain(err)
}

// ReadHello is the other end of Greet. It refuses a peer that needs a newer
// protocol, and closes the connection on any error.
func (c *Conn) ReadHello(ctx context.Context) (*wire.Hello, error) {
	stop := context.AfterFunc(ctx, func() { _ = c.Close() })
	defer stop()
	c.SetPatience(HandshakeTime, HandshakeTime)
	hello, err := wire.Read[wire.Hello](c, wire.MaxHello)
	if err == nil && hello.Version > wire.NewestVersion {
		err = wire.Faultf(wire.Protocol, "the caller needs protocol version %d and the node speaks only up to %d; upgrade treecast on the node",
			hello.Version, wire.NewestVersion)
	}
	if err != nil {
		fault := Describe(err)
		c.Refuse(fault)
		return nil, fault
	}
	return hello, nil
}

// Welcome accepts the peer's Hello.
func (c *Conn) Welcome(welcome wire.Welcome) error {
	welcome.Version = wire.NewestVersion
	return wire.Write(c, &welcome)
}

// Refuse tells the peer why it is turned away, and closes the connection.
func (c *Conn) Refuse(fault *wire.Fault) {
	c.SetPatience(HandshakeTime, HandshakeTime)
	if c.Welcome(wire.Welcome{Refusal: fault}) == nil {
		c.Finish()
	}
	_ = c.Close()
}
