//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/test/lab"
)

// course is where a transfer runs: from the host src to the hosts n1, n2 and so on.
type course struct {
	lab.Topology
	rate    lab.Rate // of a healthy link
	content content
}

// flat is a course with every host on one network.
func flat(nodes int, rate lab.Rate, c content) course {
	link := lab.Link("lan", rate)
	return course{lab.Topology{Hosts: append(lab.Numbered("n", nodes, link), lab.On("src", link))}, rate, c}
}

// port returns the first port of a host, to be changed.
func (c course) port(host string) *lab.Port {
	return &c.Hosts[slices.IndexFunc(c.Hosts, func(h lab.HostSpec) bool { return h.Name == host })].Ports[0]
}

// bed is a course that has been built, fresh for one tool.
type bed struct {
	*lab.Lab
	course course
	trial  *trial
	data   dataset
	src    *lab.Host
	nodes  []*lab.Host

	// timeFromFirstData spares a peer the time that it idles before it sends.
	timeFromFirstData bool

	cluster *lab.Cluster
	daemons map[*lab.Host]*lab.Process // treecast's
}

// on builds the course, calls f and clears everything away.
func (t *trial) on(ctx context.Context, c course, f func(*bed) error) error {
	data, err := t.dataset(ctx, c.content)
	if err != nil {
		return err
	}
	if c.Dir == "" {
		c.Dir = t.memory
	}
	if t.logDir != "" {
		c.LogDir = fmt.Sprintf("%s/%s-%d", t.logDir, t.scenario, t.run+1)
	}
	l, err := lab.Build(ctx, c.Topology)
	if err != nil {
		return err
	}
	b := &bed{Lab: l, course: c, trial: t, data: data, src: l.Host("src"), nodes: l.Numbered("n"), daemons: make(map[*lab.Host]*lab.Process)}
	return errors.Join(f(b), l.Close())
}

// hostList names all the nodes as one range.
func (b *bed) hostList() string { return fmt.Sprintf("n[1-%d]", len(b.nodes)) }

// hold reports whether the file is at its full size, under its final name, on all the hosts.
func (b *bed) hold(hosts []*lab.Host) bool {
	return !slices.ContainsFunc(hosts, func(host *lab.Host) bool {
		info, err := os.Stat(b.data.at(host))
		return err != nil || info.Size() != b.data.size
	})
}

// compare fails unless every host has a true copy.
func (b *bed) compare(ctx context.Context, hosts []*lab.Host) error {
	var group errgroup.Group
	group.SetLimit(4)
	for _, host := range hosts {
		group.Go(func() error {
			p, err := host.Run(ctx, "diff", "-rq", b.data.path, b.data.at(host))
			if err != nil && p != nil {
				return fmt.Errorf("the copy on %s is wrong: %w%.500s", host.Name, err, p.Stdout())
			}
			return err
		})
	}
	return group.Wait()
}

// traffic reads the hosts' counters, in datasets.
func (b *bed) traffic(hosts ...*lab.Host) (received, sent []float64, err error) {
	for _, host := range hosts {
		counted, err := host.Traffic()
		if err != nil {
			return nil, nil, err
		}
		received = append(received, float64(counted.Received)/float64(b.data.bytes()))
		sent = append(sent, float64(counted.Sent)/float64(b.data.bytes()))
	}
	return received, sent, nil
}

// awaitShare waits until the nodes have, on average, received a share of the dataset.
func (b *bed) awaitShare(ctx context.Context, share float64, commands []*lab.Process) error {
	return lab.Until(ctx, func() (bool, error) {
		if len(commands) > 0 && commands[0].ExitCode() > 0 {
			return false, commands[0].Wait(ctx)
		}
		received, _, err := b.traffic(b.nodes...)
		return sum(received) >= share*float64(len(b.nodes)), err
	})
}

// busiest returns the node that has sent the most.
func (b *bed) busiest() (*lab.Host, error) {
	_, sent, err := b.traffic(b.nodes...)
	if err != nil {
		return nil, err
	}
	return b.nodes[slices.Index(sent, slices.Max(sent))], nil
}

func (b *bed) nodesBut(host *lab.Host) []*lab.Host {
	return slices.DeleteFunc(slices.Clone(b.nodes), func(h *lab.Host) bool { return h == host })
}

func sum(values []float64) (total float64) {
	for _, value := range values {
		total += value
	}
	return total
}
