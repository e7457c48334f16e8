//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/treecast/treecast/test/lab"
)

const crowdSize = 1800

// crowd holds every client's transfer open until the node has them all.
func crowd(ctx context.Context, t *trial) error {
	program, err := t.build(ctx, "scripts/bench/crowd")
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, 2*time.Minute, errTooSlow)
	defer cancel()
	return t.on(ctx, flat(1, 0, oneFile(mib)), func(b *bed) error {
		node := b.nodes[0]
		metrics := netip.AddrPortFrom(node.Addr(), 9441)
		if err := b.serve(ctx, b.nodes, "--metrics", metrics.String()); err != nil {
			return err
		}
		idle, err := b.daemons[node].Usage()
		if err != nil {
			return err
		}
		clients, err := b.src.Start(program, b.cluster.Identity, node.Name, b.data.path, strconv.Itoa(crowdSize))
		if err != nil {
			return err
		}
		if err := b.awaitActive(ctx, metrics, clients); err != nil {
			return err
		}
		clients.Signal(syscall.SIGUSR1)
		if err := clients.Wait(ctx); err != nil {
			return err
		}
		copies, err := b.countTrueCopies(node)
		busy, usageErr := b.daemons[node].Usage()
		t.report("clients that failed", "", float64(crowdSize-copies), exactly(0))
		t.report("the node's memory for each", "MB", float64(busy.PeakResident-idle.Resident)/1e6/crowdSize, under(0.5))
		return errors.Join(err, usageErr)
	})
}

func (b *bed) awaitActive(ctx context.Context, metrics netip.AddrPort, clients *lab.Process) error {
	web := http.Client{Timeout: time.Minute, Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return b.src.Dial(ctx, net.Dialer{}, metrics)
		},
	}}
	defer web.CloseIdleConnections()
	active := 0
	for ; active < crowdSize; active = scrapeActive(&web, metrics) {
		if clients.Ended() {
			return errors.Join(fmt.Errorf("the clients ended with %d transfers open", active), clients.Wait(ctx))
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("only %d transfers were open at once: %w", active, context.Cause(ctx))
		case <-time.After(200 * time.Millisecond):
		}
	}
	return nil
}

// scrapeActive returns 0 if the node does not answer.
func scrapeActive(web *http.Client, metrics netip.AddrPort) (active int) {
	response, err := web.Get("http://" + metrics.String() + "/metrics")
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(line); len(fields) == 2 && strings.HasPrefix(line, "treecast_transfers_active") {
			count, _ := strconv.Atoi(fields[1])
			active += count
		}
	}
	return active
}

func (b *bed) countTrueCopies(node *lab.Host) (count int, err error) {
	want, err := os.ReadFile(b.data.path)
	for i := range crowdSize {
		if got, err := os.ReadFile(filepath.Join(node.Root, strconv.Itoa(i), "data")); err == nil && string(got) == string(want) {
			count++
		}
	}
	return count, err
}
