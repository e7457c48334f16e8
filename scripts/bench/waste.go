//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/treecast/treecast/test/lab"
)

// watched is treecast with what reportWaste needs.
var watched = tool{treecastName, func(ctx context.Context, b *bed) (launch, error) {
	err := b.serve(ctx, b.nodes, "--metrics", fmt.Sprint(":", metricsPort))
	return b.sendAll("--json"), err
}}

func (u uneven) treecast(ctx context.Context, t *trial) error {
	s, err := u.overBound(ctx, t, watched, (*bed).reportWaste)
	if err == nil {
		t.record(ofBound("time", atMost(u.goal)), treecastName, s)
	}
	return err
}

// reportWaste reads the report of a send with --json.
func (b *bed) reportWaste(o outcome) error {
	var report struct {
		Destinations []struct {
			Received float64 `json:"received_bytes"`
		}
	}
	if err := json.Unmarshal([]byte(o.commands[0].Stdout()), &report); err != nil {
		return err
	}
	var received float64
	for _, d := range report.Destinations {
		received += d.Received
	}
	needed := float64(len(report.Destinations)) * float64(b.data.bytes())
	b.trial.report("blocks received twice", "%", 100*(received/needed-1), under(2))
	var signalled float64
	for _, node := range b.nodes {
		bytes, err := metric(node, "treecast_signalling_bytes_total")
		if err != nil {
			return err
		}
		signalled += bytes
	}
	b.trial.report("the nodes' news and requests", "% of the traffic", 100*signalled/(received+signalled), under(2))
	return nil
}

const metricsPort = 9100

func metric(node *lab.Host, name string) (float64, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	at := netip.AddrPortFrom(node.Addr(), metricsPort)
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return node.Dial(ctx, net.Dialer{}, at)
	}}}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+at.String()+"/metrics", nil)
	if err != nil {
		return 0, err
	}
	response, err := client.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	_, rest, _ := strings.Cut(string(page), "\n"+name+" ")
	value, _, _ := strings.Cut(rest, "\n")
	number, parseErr := strconv.ParseFloat(value, 64)
	return number, errors.Join(err, parseErr)
}
