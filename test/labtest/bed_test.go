//go:build linux && lab

package labtest

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/test/lab"
)

// One copy takes four seconds, which leaves time for a fault in its midst.
const (
	size = 4 << 20
	rate = 8 * lab.Mbit
)

const patience = 80 * time.Second

// bed is one test's lab. The client runs on the host src, which holds the file f.
type bed struct {
	*testing.T
	*lab.Lab
	ctx     context.Context
	cluster *lab.Cluster
	src     *lab.Host
	file    string
	data    []byte
	nodes   map[*lab.Host]*lab.Process
}

func on(network string) lab.Port { return lab.Link(network, rate) }

func newBed(t *testing.T, networks []lab.Network, hosts ...lab.HostSpec) *bed {
	t.Parallel()
	return newBedAlone(t, networks, hosts...)
}

// newBedAlone is for a test that needs processor time to spare: no other runs beside it.
func newBedAlone(t *testing.T, networks []lab.Network, hosts ...lab.HostSpec) *bed {
	ctx, cancel := context.WithTimeoutCause(interrupted, patience, errors.New("the test ran out of time"))
	t.Cleanup(cancel)
	b := &bed{T: t, ctx: ctx, data: make([]byte, size), nodes: map[*lab.Host]*lab.Process{}}
	var err error
	b.Lab, err = lab.Build(ctx, lab.Topology{Networks: networks, Hosts: hosts})
	b.must(err)
	t.Cleanup(func() {
		if t.Failed() {
			for _, node := range b.nodes {
				t.Logf("%s:\n%s", node, node.Stderr())
			}
		}
		b.must(b.Close())
	})
	b.cluster, err = b.NewCluster(ctx, binary)
	b.must(err)
	b.src = b.Host("src")
	b.file = filepath.Join(b.src.Root, "f")
	rand.Read(b.data)
	b.write(b.file, b.data)
	return b
}

// newLAN puts src and the hosts n1 to nN on one network. No node runs yet.
func newLAN(t *testing.T, count int) (*bed, []*lab.Host) {
	b := newBed(t, nil, append(lab.Numbered("n", count, on("lan")), lab.On("src", on("lan")))...)
	return b, b.Numbered("n")
}

func (b *bed) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b *bed) hosts(names ...string) (hosts []*lab.Host) {
	for _, name := range names {
		hosts = append(hosts, b.Host(name))
	}
	return hosts
}

func without(hosts []*lab.Host, gone ...*lab.Host) []*lab.Host {
	return slices.DeleteFunc(slices.Clone(hosts), func(h *lab.Host) bool { return slices.Contains(gone, h) })
}

func (b *bed) serve(hosts []*lab.Host, flags ...string) {
	b.Helper()
	b.serveIn(b.cluster, hosts, flags...)
}

func (b *bed) serveIn(cluster *lab.Cluster, hosts []*lab.Host, flags ...string) {
	b.Helper()
	nodes, err := cluster.Serve(b.ctx, hosts, flags...)
	b.must(err)
	for i, host := range hosts {
		b.nodes[host] = nodes[i]
	}
}

// serveMembers starts a cluster whose seed is the first host.
func (b *bed) serveMembers(hosts []*lab.Host) {
	b.Helper()
	b.serve(hosts[:1])
	b.serve(hosts[1:], "--join", hosts[0].Name)
	b.must(b.cluster.AwaitMembers(b.ctx, b.src, hosts[0].Name, hosts))
}

func (b *bed) await(what string, ready func() bool) {
	b.Helper()
	if err := lab.Until(b.ctx, func() (bool, error) { return ready(), nil }); err != nil {
		b.Fatalf("wait until %s: %v", what, err)
	}
}

func (b *bed) logged(host *lab.Host, text string) int {
	return strings.Count(b.nodes[host].Stderr(), text)
}

func (b *bed) traffic(host *lab.Host) lab.Traffic {
	b.Helper()
	traffic, err := host.Traffic()
	b.must(err)
	return traffic
}

// between checks a count of bytes, against bounds in datasets.
func (b *bed) between(what string, count int64, least, most float64) {
	b.Helper()
	if datasets := float64(count) / size; datasets < least || datasets > most {
		b.Errorf("%s %.2f datasets, want %v to %v", what, datasets, least, most)
	}
}

func (b *bed) write(path string, data []byte) {
	b.Helper()
	b.must(os.MkdirAll(filepath.Dir(path), 0o755))
	b.must(os.WriteFile(path, data, 0o644))
}

func (b *bed) holds(path string, want []byte) {
	b.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		b.Errorf("%s is not as it should be: %d bytes for %d, error %v", path, len(got), len(want), err)
	}
}

// lists checks all the names in a folder, hidden ones too.
func (b *bed) lists(dir string, want ...string) {
	b.Helper()
	entries, err := os.ReadDir(dir)
	b.must(err)
	var got []string
	for _, entry := range entries {
		got = append(got, entry.Name())
	}
	if !slices.Equal(got, want) {
		b.Errorf("%s holds %q, want %q", dir, got, want)
	}
}

// arrived checks that each root holds the file and nothing else.
func (b *bed) arrived(hosts ...*lab.Host) {
	b.Helper()
	for _, host := range hosts {
		b.holds(filepath.Join(host.Root, "f"), b.data)
		b.lists(host.Root, "f")
	}
}

func committed(host *lab.Host) bool {
	_, err := os.Stat(filepath.Join(host.Root, "f"))
	return err == nil
}

func (b *bed) awaitCopies(hosts []*lab.Host) {
	b.Helper()
	for _, host := range hosts {
		b.await(fmt.Sprint(host.Name, " has the file"), func() bool { return committed(host) })
	}
}
