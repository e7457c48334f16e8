package treecast

import (
	"context"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

// Link is what a probe measured, and the settings that a transfer would use.
type Link struct {
	From, To string
	RTT      time.Duration
	// Rate is in bytes a second.
	Rate                  float64
	Transport, Congestion string
	Streams               int
	// Window is what one stream can have in flight; BlockSize is for 1 GiB.
	Window, BlockSize int64
	// Advice names each kernel limit that caps the link, with its cure.
	Advice []string
}

// ProbeOptions adjust [Client.Probe].
type ProbeOptions struct {
	// Time is about how long to measure; three seconds if zero.
	Time time.Duration
	// The rest are as in [Options].
	Streams    int
	Buffer     int64
	Congestion string
	NoEncrypt  bool
}

// Probe measures the link between two nodes, written as "host", "host:9000" or
// "head+worker", from memory to memory. An empty from means this machine.
func (c *Client) Probe(ctx context.Context, from, to string, o ProbeOptions) (Link, error) {
	link, err := c.requests.Probe(ctx, from, to, wire.Tuning{Streams: o.Streams, Buffer: o.Buffer, Congestion: o.Congestion, NoEncrypt: o.NoEncrypt}, o.Time)
	return Link(link), err
}
