//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/treecast/treecast/test/lab"
)

const routeRate = 200 * lab.Mbit

func on(network string) lab.Port { return lab.Link(network, routeRate) }

func routed(size int64, networks []lab.Network, hosts ...lab.HostSpec) course {
	return course{lab.Topology{Networks: networks, Hosts: hosts}, routeRate, oneFile(size)}
}

func hops(ctx context.Context, t *trial) error {
	c := routed(128*mib, nil, lab.On("src", on("a")), lab.On("n1", on("d")),
		lab.On("r1", on("a"), on("b")), lab.On("r2", on("b"), on("c")), lab.On("r3", on("c"), on("d")))
	return t.on(ctx, c, func(b *bed) error {
		if err := errors.Join(b.serve(ctx, b.nodes), b.serveBare(ctx, b.Numbered("r"))); err != nil {
			return err
		}
		return b.reportCopies(ctx, b.sendAll("--via", "r1,r2,r3"), atMost(1.1))
	})
}

func head(ctx context.Context, t *trial) error {
	c := routed(128*mib, nil, append(lab.Numbered("n", 8, on("private")),
		lab.On("src", on("public")), lab.On("head", on("public"), on("private")))...)
	return t.on(ctx, c, func(b *bed) error {
		if err := b.serve(ctx, append([]*lab.Host{b.Host("head")}, b.nodes...)); err != nil {
			return err
		}
		return b.throughHead(ctx)
	})
}

func headBeyondNAT(ctx context.Context, t *trial) error {
	c := routed(128*mib, []lab.Network{{Name: "private", Gateway: "router", NAT: true}}, append(lab.Numbered("n", 8, on("private")),
		lab.On("src", on("public")), lab.On("head", on("public")), lab.On("router", on("public"), on("private")))...)
	return t.on(ctx, c, func(b *bed) error {
		if err := errors.Join(b.serve(ctx, []*lab.Host{b.Host("head")}), b.serve(ctx, b.nodes, "--head", "head")); err != nil {
			return err
		}
		// The workers have registered once a send to all of them succeeds.
		registering, cancel := context.WithTimeout(ctx, 30*time.Second)
		defer cancel()
		var refusal error
		err := lab.Until(registering, func() (bool, error) {
			_, refusal = b.src.Run(registering, b.cluster.Command("send", "/etc/hosts", "head+"+b.hostList()+":")...)
			return refusal == nil, nil
		})
		if err != nil {
			return fmt.Errorf("the workers did not register: %w", refusal)
		}
		return b.throughHead(ctx)
	})
}

// throughHead sends through a head that has a root, so that it could write.
func (b *bed) throughHead(ctx context.Context) error {
	head := b.Host("head")
	before, err := modified(head.Root, head.TempDir)
	if err != nil {
		return err
	}
	if err := b.reportCopies(ctx, b.send(b.data.path, "head+"+b.hostList()+":"), atMost(1.2)); err != nil {
		return err
	}
	after, err := modified(head.Root, head.TempDir)
	if err != nil {
		return err
	}
	received, _, err := b.traffic(head)
	if err != nil {
		return err
	}
	written := 0.0
	for path, was := range before {
		if !after[path].Equal(was) {
			written++
		}
	}
	b.trial.report("received by the head", "datasets", received[0], atMost(1.1))
	b.trial.report("folders that the head wrote in", "", written, exactly(0))
	return b.reportMemory("the head's memory", 128, head)
}

// modified gives the times of the folders and all beneath. They also betray a
// file that was made and removed again.
func modified(dirs ...string) (map[string]time.Time, error) {
	times := make(map[string]time.Time)
	for _, dir := range dirs {
		err := filepath.Walk(dir, func(path string, info os.FileInfo, err error) error {
			if err == nil && info.IsDir() {
				times[path] = info.ModTime()
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return times, nil
}

// joining gives the flags that make host a member of the cluster that seed begins.
func joining(host, seed *lab.Host) []string {
	flags := []string{"--advertise", host.Addr().String()}
	if host != seed {
		flags = append(flags, "--join", seed.Addr().String())
	}
	return flags
}

func sites(ctx context.Context, t *trial) error {
	names := []string{"eu", "us", "asia"}
	siteOf := []int{0, 1, 1, 2, 0, 2, 2, 1, 0, 1, 2, 0}
	c := routed(32*mib, nil, lab.On("src", on("wan")))
	for _, site := range names {
		c.Networks = append(c.Networks, lab.Network{Name: site, Gateway: "gw-" + site})
		c.Hosts = append(c.Hosts, lab.On("gw-"+site, on("wan"), on(site)))
	}
	for i, site := range siteOf {
		c.Hosts = append(c.Hosts, lab.On(fmt.Sprint("n", i+1), on(names[site])))
	}
	return t.on(ctx, c, func(b *bed) error {
		for i, site := range siteOf {
			flags := append(joining(b.nodes[i], b.nodes[0]), "--label", "site="+names[site])
			if err := b.serve(ctx, b.nodes[i:i+1], flags...); err != nil {
				return err
			}
		}
		if err := b.cluster.AwaitMembers(ctx, b.src, "n1", b.nodes); err != nil {
			return err
		}
		if err := b.reportCopies(ctx, b.sendAll("--cluster", "n1"), target{}); err != nil {
			return err
		}
		var entered []float64
		for _, site := range names {
			counted, err := b.Host("gw-" + site).TrafficOn("wan")
			if err != nil {
				return err
			}
			entered = append(entered, float64(counted.Received)/float64(b.data.size))
		}
		t.report("most that enters a site", "datasets", slices.Max(entered), atMost(1.1))
		return nil
	})
}

func detour(ctx context.Context, t *trial) error {
	c := routed(128*mib, nil, lab.On("src", on("wan")), lab.On("r1", on("wan")), lab.On("n1", on("wan")))
	return t.on(ctx, c, func(b *bed) error {
		relay, node := b.Host("r1"), b.nodes[0]
		err := errors.Join(lab.Throttle(ctx, b.src, node, 10*lab.Mbit),
			b.serveBare(ctx, []*lab.Host{relay}, joining(relay, relay)...), b.serve(ctx, b.nodes, joining(node, relay)...))
		if err != nil {
			return err
		}
		if err := b.cluster.AwaitMembers(ctx, b.src, "r1", []*lab.Host{relay, node}); err != nil {
			return err
		}
		o, err := b.time(ctx, b.sendAll("--route", "auto", "--cluster", "r1"), rules{limit: 30 * time.Second})
		t.record(figure{Name: "time", Unit: "s", Target: under(12)}, treecastName, o.in(time.Second))
		return err
	})
}
