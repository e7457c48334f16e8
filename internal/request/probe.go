package request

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

// Link is the API's type of that name, which explains the fields.
type Link struct {
	From, To              string
	RTT                   time.Duration
	Rate                  float64
	Transport, Congestion string
	Streams               int
	Window, BlockSize     int64
	Advice                []string
}

// Probe measures a link for about that long. An empty from means this machine.
func (c *Client) Probe(ctx context.Context, from, to string, o wire.Tuning, length time.Duration) (Link, error) {
	spec, err := c.newSpec(Request{Tuning: o})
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
	if m.RDMA { // which has no use for advice on TCP
		link.Transport, link.Congestion, link.Window, link.Advice = rdmaTransport, "", 0, nil
	}
	link.Advice = append(link.Advice, m.Warnings...)
	return link, nil
}
