//go:build linux && lab

package labtest

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/treecast/treecast/test/lab"
)

const (
	exitAll  = 0
	exitNone = 1
	exitSome = 3
)

type report struct {
	OK           bool
	Notes        []string
	Warnings     []string
	Unsent       []struct{ Path, Error string }
	Trees        []branch
	Destinations []verdict
}

type branch struct {
	Node     string
	Children []branch
}

type verdict struct {
	Node, Path, Error, Cause string
	OK                       bool
}

// sending is a running "treecast send".
type sending struct {
	*lab.Process
	bed *bed
}

func (b *bed) send(args ...string) sending {
	b.Helper()
	p, err := b.src.Start(b.cluster.Command("send", append([]string{"--json"}, args...)...)...)
	b.must(err)
	b.Cleanup(func() {
		if b.Failed() {
			b.Logf("send %q:\n%s%s", args, p.Stderr(), p.Stdout())
		}
	})
	return sending{p, b}
}

// reaches waits until the host has received a share of the dataset, and makes
// sure that a fault which follows falls within the transfer.
func (s sending) reaches(host *lab.Host, share float64) {
	b := s.bed
	b.Helper()
	b.await(host.Name+" is receiving", func() bool { return s.Ended() || float64(b.traffic(host).Received) >= share*size })
	if s.Ended() || committed(host) {
		b.Fatalf("the transfer to %s ended before the fault", host.Name)
	}
}

// ends waits for the report, and checks the exit code and which nodes failed.
func (s sending) ends(code int, failed ...*lab.Host) (r report) {
	b := s.bed
	b.Helper()
	b.await("the client ends", s.Ended)
	b.must(json.Unmarshal([]byte(s.Stdout()), &r))
	var got, want []string
	for _, v := range r.Destinations {
		if !v.OK {
			got = append(got, v.Node)
		}
	}
	for _, host := range failed {
		want = append(want, host.Name)
	}
	slices.Sort(got)
	slices.Sort(want)
	if s.ExitCode() != code || r.OK != (code == exitAll) || !slices.Equal(got, want) {
		b.Fatalf("exit code %d, ok %v, failed %q; want %d and %q", s.ExitCode(), r.OK, got, code, want)
	}
	return r
}

// blames checks the cause and the wording of a host's verdict.
func (b *bed) blames(r report, host *lab.Host, cause string, words ...string) {
	b.Helper()
	v := r.Destinations[slices.IndexFunc(r.Destinations, func(v verdict) bool { return v.Node == host.Name })]
	if v.Cause != cause || v.Error == "" {
		b.Errorf("verdict %+v, want the cause %s", v, cause)
	}
	b.says(v.Error, words...)
}

func (b *bed) says(text string, words ...string) {
	b.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			b.Errorf("%q does not say %q", text, word)
		}
	}
}

// busiest returns the host that has uploaded most, which must be a relay.
func (b *bed) busiest(hosts []*lab.Host) *lab.Host {
	b.Helper()
	relay := slices.MaxFunc(hosts, func(x, y *lab.Host) int { return int(b.traffic(x).Sent - b.traffic(y).Sent) })
	if sent := b.traffic(relay).Sent; sent < size/16 {
		b.Fatalf("no node relays: the busiest, %s, has sent %d bytes", relay.Name, sent)
	}
	return relay
}
