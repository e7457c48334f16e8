//go:build linux

package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/treecast/treecast/test/lab"
)

// throughGateway is broadcast-8 as a site's old script would run it.
func throughGateway(ctx context.Context, t *trial) error {
	return t.on(ctx, eightNodes.course(), func(b *bed) error {
		if err := b.serve(ctx, b.nodes); err != nil {
			return err
		}
		const port = 2811
		first := b.nodes[0]
		gateway, err := first.StartServer(ctx, lab.TCP, port,
			b.cluster.Command("gateway", "--node", first.Name, "--listen", fmt.Sprintf("%s:%d", first.Addr(), port), "--anonymous")...)
		if err != nil {
			return err
		}
		var urls []string
		for _, node := range b.nodes {
			urls = append(urls, fmt.Sprintf("ftp://%s:%d%s", node.Addr(), port, b.data.at(node)))
		}
		client := command(b.src, "env", "GLOBUS_USAGE_OPTOUT=1", "GLOBUS_HOSTNAME="+b.src.Name, "globus-url-copy", "-p", "4",
			"-dst-fsstack", "file,gridftp_multicast:urls=#"+strings.Join(urls[1:], "#"), "file://"+b.data.path, urls[0])
		if err := b.reportCopies(ctx, client, atMost(1.25)); err != nil {
			return err
		}
		_, sent, err := b.traffic(first)
		if err != nil {
			return err
		}
		t.report("its host uploads", "datasets", sent[0], target{})
		usage, err := gateway.Usage()
		t.report("the gateway", "MiB", float64(usage.PeakResident)/mib, target{})
		return err
	})
}
