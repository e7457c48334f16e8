package treecast

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/tune"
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
	spec, err := c.newSpec(Options{Streams: o.Streams, Buffer: o.Buffer, Congestion: o.Congestion, NoEncrypt: o.NoEncrypt})
	if err != nil {
		return Link{}, err
	}
	var sender wire.Route
	if from != "" {
		if sender, err = c.nodeRoute(from); err != nil {
			return Link{}, err
		}
	}
	receiver, err := c.nodeRoute(to)
	if err != nil {
		return Link{}, err
	}
	defer c.host.Links.Save()
	m, err := transfer.Probe(ctx, c.host, sender, receiver, spec.Tuning, cmp.Or(o.Time, 3*time.Second))
	if err != nil {
		return Link{}, err
	}
	link := Link{From: safetext.Name(m.From), To: safetext.Name(m.To), RTT: m.RTT, Rate: m.Rate, Transport: "tcp",
		Congestion: safetext.Name(m.Congestion), Streams: m.Streams, Window: cmp.Or(o.Buffer, m.Sender.Window()),
		BlockSize: int64(dataset.ChooseBlockSize(1 << 30)), Advice: tune.Advice(m.Sender, m.Receiver, m.Rate, m.RTT, m.Streams, o.Buffer, m.QUIC)}
	if o.Congestion != "" && o.Congestion != m.Congestion {
		link.Advice = append(link.Advice, fmt.Sprintf("%s cannot use the congestion control %q", link.From, o.Congestion))
	}
	if len(sender) > 1 || len(receiver) > 1 {
		link.Advice = append(link.Advice, "the rate is that of the whole way through the hops; the rest describes its last link")
	}
	if m.QUIC {
		link.Transport = "quic"
	}
	return link, nil
}
