package treecast

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/place"
	"github.com/treecast/treecast/internal/safetext"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/tune"
	"github.com/treecast/treecast/internal/wire"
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

// Probe measures the link between two nodes, written as "host", "host:9000" or
// "head+worker", from memory to memory. An empty from means this machine. It
// takes about the given time, or three seconds if that is zero. Of the options,
// Streams, Buffer, Congestion and NoEncrypt apply.
func (c *Client) Probe(ctx context.Context, from, to string, length time.Duration, o Options) (Link, error) {
	spec, err := c.spec(Options{Streams: o.Streams, Buffer: o.Buffer, Congestion: o.Congestion, NoEncrypt: o.NoEncrypt})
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
	m, err := transfer.Probe(ctx, c.host, sender, receiver, spec.Tuning, cmp.Or(length, 3*time.Second))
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

// nodeRoute parses one node, for a call that needs a credential.
func (c *Client) nodeRoute(written string) (wire.Route, error) {
	nodes, err := place.ParseNode(written)
	if err != nil {
		return nil, usage(err)
	}
	if len(nodes) != 1 {
		return nil, usagef("%s names %d nodes; name one", safetext.Name(written), len(nodes))
	}
	return overlay.RouteTo(nodes[0]), c.noCredential
}
