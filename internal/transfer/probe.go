package transfer

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/transport/tune"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Measurement is what a probe found on the last link of its way.
type Measurement struct {
	From, To   string // the nodes' own names
	Rate       float64
	RTT        time.Duration
	Streams    int
	QUIC, RDMA bool
	// Warnings say why RDMA was not used.
	Warnings         []string
	Congestion       string
	Sender, Receiver tune.Kernel
}

// Probe measures from memory to memory, as a transfer of filler that is thrown
// away. An empty route is this machine. It lasts about the given time, or longer
// if the round trip is long, and its first half does not count.
func Probe(ctx context.Context, host *flow.Host, from, to wire.Route, tuning wire.Tuning, length time.Duration) (Measurement, error) {
	spec := Spec{Tuning: tuning, Source: wire.Source{Filler: true}, Target: wire.Target{Discard: true}}
	if len(to) == 0 {
		spec.LocalTarget = store.Discard{}
	} else {
		spec.Destinations = []wire.Destination{{Routes: []wire.Route{to}}}
	}
	if len(from) == 0 {
		spec.Local = source.NewFiller(0)
	} else {
		spec.From = []wire.Destination{{Routes: []wire.Route{from}}}
	}
	t := newTransfer(host, spec)
	receiver := t.destinations[0]
	var (
		samples  []wire.Traffic
		measured *Measurement
	)
	t.watch = func() bool {
		if t.plan != nil && len(t.plan.Stranded) > 0 {
			t.abort(cmp.Or(t.members[t.plan.Stranded[0]].lastErr, wire.Faultf(wire.Unreachable, "the link is down")))
		}
		now := receiver.status.Traffic
		if now.Received == 0 || len(now.Edges) == 0 || int(now.Edges[0].Peer) >= len(t.members) || now.Edges[0].Peer < 0 {
			return false
		}
		samples = append(samples, now)
		sender := t.members[now.Edges[0].Peer]
		i := slices.IndexFunc(sender.status.Traffic.Edges, func(e wire.EdgeStatus) bool { return e.Sends && e.Peer == wire.ID(receiver.id) })
		if i < 0 {
			return false
		}
		edge, half := sender.status.Traffic.Edges[i], samples[len(samples)/2]
		if now.Elapsed-samples[0].Elapsed < max(length, 20*edge.RTT) || now.Elapsed == half.Elapsed {
			return false
		}
		measured = &Measurement{From: sender.node.Name, To: receiver.node.Name,
			Rate: float64(now.Received-half.Received) / (now.Elapsed - half.Elapsed).Seconds(),
			RTT:  edge.RTT, Streams: edge.Streams, QUIC: edge.QUIC, RDMA: edge.RDMA, Congestion: edge.Congestion,
			Sender: sender.node.Kernel, Receiver: receiver.node.Kernel}
		for _, m := range []*member{sender, receiver} {
			for _, warning := range m.withoutRDMA() {
				measured.Warnings = append(measured.Warnings, m.label+": "+warning)
			}
		}
		return true
	}
	t.run(ctx)
	switch {
	case measured != nil:
		return *measured, nil
	case receiver.fault != nil:
		return Measurement{}, fmt.Errorf("%s: %w", receiver.label, receiver.fault)
	}
	return Measurement{}, cmp.Or(t.fault, wire.Faultf(wire.Protocol, "the probe ended before it had measured anything"))
}
