package cli

import (
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
)

type probeOptions struct {
	clientOptions
	options treecast.Options
	length  time.Duration
}

func newProbeCommand() *cobra.Command {
	var o probeOptions
	cmd := &cobra.Command{
		Use:   "probe [flags] HOST [HOST]",
		Short: "Measure a link",
		Long: `Measure the link from this machine to a node, or from one node to another, from
memory to memory. It shows the settings that a transfer would use, and any limit
of the kernel that caps the link. Write a node as host, host:9000 or head+worker.`,
		Example: `  treecast probe node1
  treecast probe --time 1s node1 node2`,
		Args: arguments("HOST", "[HOST]"),
		RunE: func(cmd *cobra.Command, args []string) error { return runProbe(cmd, &o, args) },
	}
	cmd.Flags().Var(duration(&o.length), "time", "how long to measure (default 3s)")
	addLinkFlags(cmd, &o.options)
	o.addFlags(cmd)
	return cmd
}

func runProbe(cmd *cobra.Command, o *probeOptions, hosts []string) error {
	client, err := treecast.NewClient(o.config)
	if err != nil {
		return err
	}
	from, to := "", hosts[len(hosts)-1]
	if len(hosts) == 2 {
		from = hosts[0]
	}
	measured, err := client.Probe(cmd.Context(), from, to, treecast.ProbeOptions{Time: o.length,
		Streams: o.options.Streams, Buffer: o.options.Buffer, Congestion: o.options.Congestion, NoEncrypt: o.options.NoEncrypt})
	if err != nil {
		return err
	}
	link := newLinkJSON(measured)
	if o.json {
		return printJSON(cmd.OutOrStdout(), link)
	}
	transport := link.Transport
	if link.Congestion != "" {
		transport += " with " + link.Congestion
	}
	rows := [][]string{
		{"link", link.From + " to " + link.To},
		{"round trip", display.Duration(measured.RTT)},
		{"rate", fmt.Sprintf("%s (%s/s)", units.Rate(measured.Rate), units.Size(int64(measured.Rate)))},
		{"transport", transport},
	}
	if link.Transport != "rdma" {
		rows = append(rows, []string{"streams", strconv.Itoa(link.Streams)}, []string{"window", units.Size(link.WindowBytes) + " a stream"})
	}
	rows = append(rows, []string{"block size", units.Size(link.BlockBytes) + " for a dataset of 1 GiB"})
	for _, advice := range link.Advice {
		rows = append(rows, []string{"advice", advice})
	}
	display.Table(cmd.OutOrStdout(), rows)
	return nil
}

type linkJSON struct {
	verdictJSON
	From           string   `json:"from"`
	To             string   `json:"to"`
	RTTSeconds     float64  `json:"rtt_seconds"`
	BytesPerSecond float64  `json:"bytes_per_second"`
	Transport      string   `json:"transport"`
	Congestion     string   `json:"congestion"`
	Streams        int      `json:"streams"`
	WindowBytes    int64    `json:"window_bytes"`
	BlockBytes     int64    `json:"block_bytes"`
	Advice         []string `json:"advice"`
}

func newLinkJSON(l treecast.Link) linkJSON {
	return linkJSON{verdictJSON: newVerdictJSON(nil), From: safetext.Line(l.From), To: safetext.Line(l.To), RTTSeconds: l.RTT.Seconds(),
		BytesPerSecond: l.Rate, Transport: safetext.Line(l.Transport), Congestion: safetext.Line(l.Congestion), Streams: l.Streams,
		WindowBytes: l.Window, BlockBytes: l.BlockSize, Advice: each(l.Advice, safetext.Line)}
}
