package e2e

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/transport/wire"
)

func TestBroadcastSurvivesLostRelays(t *testing.T) {
	const size = 8 * mib
	// In a first plan, n1 heads one tree and n5 the other; n2 is next below n1.
	for name, victims := range map[string][]int{"first in a tree": {0}, "several at once": {0, 1, 4}} {
		survive := func(how string) func(*testing.T) {
			return func(t *testing.T) {
				t.Parallel()
				c := newCluster(t)
				nodes := c.nodes(8)
				var strikes []func()
				for _, i := range victims {
					strike := nodes[i].stop
					if how == "power cut" {
						strike = nodes[i].proxied().freeze
					}
					strikes = append(strikes, strike)
				}
				file := c.file("f", size)
				o := at(size, 0.3, func() {
					for _, strike := range strikes {
						strike()
					}
				})
				o.Wait = 8 * time.Second // a survivor that is starved and taken for lost must have time to return
				report, err := c.try(file, everyAt(nodes, ""), o)
				c.fails(err, treecast.ErrPartial)
				for i, d := range report.Destinations {
					switch {
					case slices.Contains(victims, i):
						c.fails(d.Err, treecast.ErrUnreachable, "lost")
						c.absent(nodes[i].path("f"))
					case d.Err != nil || d.Received > size*3/2:
						t.Errorf("a survivor did not go on from what it held: %+v", d)
					default:
						c.arrived(file, nodes[i])
					}
				}
			}
		}
		// Two at a time: more nodes than that are too busy to keep within Wait.
		t.Run(name, func(t *testing.T) {
			t.Run("by crash", survive("crash"))
			t.Run("by power cut", survive("power cut"))
		})
	}
}

func TestNodeThatComesBackRejoins(t *testing.T) {
	const size = 8 * mib
	for _, how := range []string{"restart", "thaw"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t)
			nodes := c.nodes(4)
			leave, comeBack := nodes[0].stop, nodes[0].start
			if how == "thaw" {
				p := nodes[0].proxied()
				leave, comeBack = p.freeze, p.thaw
			}
			file := c.file("f", size)
			o := at(size, 0.5, leave)
			o.Wait = *patience
			watch, once := o.Progress, sync.Once{}
			// It comes back only when the others have committed without it.
			o.Progress = func(p treecast.Progress) {
				watch(p)
				if p.Nodes[0].State == "lost" && !slices.ContainsFunc(p.Nodes[1:], func(n treecast.NodeProgress) bool { return n.State != "done" }) {
					once.Do(comeBack)
				}
			}
			report := c.send(file, everyAt(nodes, ""), o)
			c.arrived(file, nodes...)
			if got := report.Destinations[0].Received; got > size*13/10 {
				t.Errorf("it received %d bytes of %d", got, size)
			}
		})
	}
}

func TestStreamSurvivesALostRelayThatComesBack(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	nodes := c.nodes(4)
	const size = 80 * mib // more than the source keeps
	data := noise(1, size)
	o := at(size, 0.1, nodes[0].stop)
	o.Wait = *patience // it is away for as long as the others take
	watch, once := o.Progress, sync.Once{}
	o.Progress = func(p treecast.Progress) {
		if watch(p); p.Nodes[0].State == "lost" && p.Nodes[1].State == "done" {
			once.Do(nodes[0].start)
		}
	}
	c.succeeds(c.client.Send(c.ctx, treecast.FromReader("f", bytes.NewReader(data)), everyAt(nodes, ""), o))
	for _, n := range nodes {
		c.holds(n.path("f"), data)
	}
}

func TestSlowNodeIsMovedAndNamed(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	nodes := c.nodes(4)
	const size = 16 * mib
	slow := nodes[0].proxied().inbound
	slow.SetLimit(256 << 10)
	file := c.file("f", size)
	report := c.send(file, everyAt(nodes, ""), treecast.Options{Limit: size / 4, Progress: func(p treecast.Progress) {
		if !slices.ContainsFunc(p.Nodes[1:], func(n treecast.NodeProgress) bool { return n.State != "done" }) {
			if p.Nodes[0].Held > size/2 && slow.Limit() < size {
				t.Errorf("the others finished only when the slow node held %d", p.Nodes[0].Held)
			}
			slow.SetLimit(size)
		}
	}})
	c.arrived(file, nodes...)
	c.warned(report, nodes[0].addr, "slow downlink")
}

// interrupt leaves at least that share of the source staged at every node.
func (c *cluster) interrupt(source string, size int64, share float64, nodes ...*node) {
	c.Helper()
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	_, err := c.client.Send(ctx, treecast.FromPaths(source), everyAt(nodes, ""), at(size, share, cancel))
	c.fails(err, context.Canceled)
	c.absent(nodes[0].path(filepath.Base(source)))
}

// interruptEach is for a large share. In one transfer, the fastest node could
// commit before the slowest has that much.
func (c *cluster) interruptEach(source string, size int64, share float64, nodes []*node) {
	c.Helper()
	for _, n := range nodes {
		c.interrupt(source, size, share, n)
	}
}

func TestResume(t *testing.T) {
	const size = 8 * mib
	resume := func(c *cluster, source string, nodes []*node, most int64) {
		c.Helper()
		report := c.send(source, everyAt(nodes, ""), treecast.Options{Limit: 4 * size})
		c.arrived(source, nodes...)
		if report.Sent > most {
			c.Errorf("sent %d bytes again, want at most %d", report.Sent, most)
		}
	}
	t.Run("nodes at different points, all restarted", func(t *testing.T) {
		t.Parallel()
		c := newCluster(t)
		nodes, file := c.nodes(4), c.file("f", size)
		c.interrupt(file, size, 0.4, nodes...)
		c.interruptEach(file, size, 0.7, nodes[:2])
		for _, n := range nodes {
			n.stop()
			n.start()
		}
		resume(c, file, nodes, size*7/10)
	})
	t.Run("staging damaged and source changed", func(t *testing.T) {
		t.Parallel()
		c := newCluster(t)
		nodes, file := c.nodes(2), c.file("f", size)
		c.interruptEach(file, size, 0.6, nodes)
		nodes[0].awaitLog("transfer", "failed")
		overwrite(nodes[0].staged(), mib, []byte("rot"))
		before := must(os.Stat(file)).ModTime()
		overwrite(file, 100, []byte("edit"))
		check(os.Chtimes(file, time.Time{}, before))
		resume(c, file, nodes, size*6/10)
	})
	t.Run("a folder that has lost and gained files", func(t *testing.T) {
		t.Parallel()
		c := newCluster(t)
		nodes := c.nodes(2)
		for i := range 128 {
			put(filepath.Join(c.source, fmt.Sprintf("d/%d/%03d", i/16, i)), noise(uint64(i), size/128))
		}
		top := filepath.Join(c.source, "d")
		c.interruptEach(top, size, 0.6, nodes)
		check(os.RemoveAll(filepath.Join(top, "0")))
		put(filepath.Join(top, "0"), []byte("now a file"))
		check(os.Truncate(filepath.Join(top, "1/017"), 10))
		resume(c, top, nodes, size*6/10)
	})
	t.Run("abandoned staging expires", func(t *testing.T) {
		t.Parallel()
		c := newCluster(t)
		nodes := c.nodes(1, func(n *node) { n.config.StagingExpiry = time.Millisecond })
		c.interrupt(c.file("f", size), size, 0.5, nodes...)
		nodes[0].awaitLog("removed abandoned staging")
		c.empty(nodes[0].root)
	})
}

func TestDamageOnTheWayIsFetchedAgainAndTheRelayNamed(t *testing.T) {
	for name, forge := range map[string]bool{"damaged blocks": false, "not the source's": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t)
			nodes := c.nodes(3)
			nodes[1].proxied().spoil(5, 6, forge)
			const size = 4 * mib
			file := c.file("f", size)
			report := c.send(file, everyAt(nodes, ""), treecast.Options{Fanout: 1, NoEncrypt: true, Limit: size})
			c.arrived(file, nodes...)
			c.warned(report, nodes[0].addr, name)
			if len(report.Warnings) != 1 {
				t.Errorf("others were blamed too: %q", report.Warnings)
			}
		})
	}
}

func TestForgedManifestIsNeverUsed(t *testing.T) {
	c := newCluster(t)
	n := c.node("n")
	n.proxied().spoil(0, 2, true)
	file := c.file("f", 1000)
	c.send(file, []string{n.at("")}, treecast.Options{NoEncrypt: true})
	c.arrived(file, n)
}

// intrude runs a script on a file. Nodes run in this process, and could not tell its writes from their own.
func intrude(script, path string) error { return exec.Command("sh", "-c", script, path).Run() }

func TestMeddlingDuringATransfer(t *testing.T) {
	const size = 4 * mib
	old := []byte("the old version")
	for name, test := range map[string]struct {
		meddle func(source string, n *node)
		words  string // of the first node's failure, if it must fail
	}{
		"staging overwritten": {meddle: func(_ string, n *node) { check(intrude(`echo rot 1<>"$0"`, n.staged())) }},
		"staging cut short":   {meddle: func(_ string, n *node) { check(intrude(`: >"$0"`, n.staged())) }},
		"staged file removed": {meddle: func(_ string, n *node) { check(os.Remove(n.staged())) }},
		"source overwritten":  {func(f string, _ *node) { overwrite(f, size-10, []byte("x")) }, "changed while it was being sent"},
		"source cut short":    {func(f string, _ *node) { check(os.Truncate(f, 10)) }, "changed while it was being sent"},
		"staging removed":     {func(_ string, n *node) { check(os.Rename(staging(n.root)[0], n.path("moved"))) }, "in/f"},
		"folder moved away": {func(_ string, n *node) {
			check(os.Rename(n.path("in"), n.path("moved")))
			put(n.path("in/f"), old)
		}, "something else changed it"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t)
			nodes, file := c.nodes(2), c.file("f", size)
			put(nodes[0].path("in/f"), old)
			// The way to the node is shut meanwhile, so the transfer cannot run ahead of the meddling.
			meddle := sync.OnceFunc(func() {
				c.until("something is staged", func() bool {
					return len(staging(nodes[0].root)) > 0 && slices.ContainsFunc(must(filepath.Glob(nodes[0].staged())), func(f string) bool { return must(os.Stat(f)).Size() > 0 })
				})
				test.meddle(file, nodes[0])
			})
			nodes[0].proxied().tamper.Store(new(func(frame *wire.Frame, _ []byte) {
				if frame.Number >= 16 {
					meddle()
				}
			}))
			report, _ := c.try(file, everyAt(nodes, "in/"), treecast.Options{Fanout: 1, NoEncrypt: true, Limit: size / 2})
			for i, d := range report.Destinations {
				if d.Err == nil {
					c.sameTree(file, nodes[i].path("in/f"))
				}
			}
			if err := report.Destinations[0].Err; (err != nil) != (test.words != "") || err != nil && !containsAll(err.Error(), test.words) {
				t.Fatalf("the verdict is %v, want %q", err, test.words)
			} else if err != nil {
				c.holds(nodes[0].path("in/f"), old)
			}
		})
	}
}

func TestTwoClientsWriteTheSameName(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n := c.node("n")
	versions := []string{c.file("a/f", 4*mib), c.file("bb/f", 4*mib)}
	var clients sync.WaitGroup
	for _, file := range versions {
		clients.Go(func() {
			if _, err := c.try(file, []string{n.at("")}, treecast.Options{Limit: 2 * mib}); err != nil {
				t.Error(err)
			}
		})
	}
	clients.Wait()
	got := must(os.ReadFile(n.path("f")))
	if !slices.ContainsFunc(versions, func(file string) bool { return bytes.Equal(got, must(os.ReadFile(file))) }) || len(staging(n.root)) > 0 {
		t.Error("the name holds neither version, or staging is left")
	}
}

func TestNodeThatCannotStoreStillServesThoseBehindIt(t *testing.T) {
	c := newCluster(t)
	head := c.node("head", func(n *node) { n.config.Roots, n.config.ReadOnlyRoots = nil, []string{n.root} })
	blocked, workers := c.node("blocked"), c.nodes(2)
	check(os.Mkdir(blocked.path("f"), 0o755))
	file := c.file("f", mib)
	report, _ := c.try(file, []string{head.at(""), blocked.at(""), head.host() + "+" + workers[0].at(""), blocked.host() + "+" + workers[1].at("")}, treecast.Options{})
	c.fails(report.Destinations[0].Err, treecast.ErrDenied, "read-only")
	c.fails(report.Destinations[1].Err, treecast.ErrConflict, "f: it is a folder")
	c.arrived(file, workers...)
}

func TestSourceFolderThatBecomesAPipeDoesNotHang(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n := c.node("n")
	const size = 4 * mib
	big := c.file("d/big", size)
	later := filepath.Dir(c.file("d/later/f", 10))
	_, err := c.try(filepath.Dir(big), []string{n.at("")}, at(size, 0.1, func() {
		check(os.RemoveAll(later))
		check(syscall.Mkfifo(later, 0o600))
	}))
	c.fails(err, treecast.ErrIncomplete, "d/later/f")
	c.sameTree(big, n.path("d/big"))
}

func TestInterruptedTransferLeavesModesAndSpaceAsTheyShouldBe(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n := c.node("n")
	const size = 24 * mib
	file := c.file("d/f", size)
	check(os.Mkdir(n.path("d"), 0o555))
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	_, err := c.client.Send(ctx, treecast.FromPaths(filepath.Dir(file)), []string{n.at("")}, at(size, 0.01, cancel))
	c.fails(err, context.Canceled)
	n.awaitLog("transfer", "failed")
	if mode := must(os.Stat(n.path("d"))).Mode().Perm(); mode != 0o555 {
		t.Errorf("the folder was left with mode %v", mode)
	}
	check(os.Truncate(file, 9*mib))
	c.send(filepath.Dir(file), []string{n.at("")}, treecast.Options{})
	if taken := must(os.Stat(n.path("d/f"))).Sys().(*syscall.Stat_t).Blocks * 512; taken > 10*mib {
		t.Errorf("a file of 9 MiB takes %d bytes", taken)
	}
}

func TestClientsOwnStallIsNotHeldAgainstANode(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n := c.node("n")
	const size, wait = 2 * mib, 2 * time.Second
	file := c.file("f", size)
	o := at(size, 0.2, n.stop)
	watch, once := o.Progress, sync.Once{}
	o.Wait, o.Progress = wait, func(p treecast.Progress) {
		if watch(p); p.Nodes[0].State == "lost" {
			once.Do(func() {
				n.start()
				time.Sleep(wait + time.Second) // the stall itself
			})
		}
	}
	c.send(file, []string{n.at("")}, o)
}
