package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/cred"
)

const firstRelease = "dd3be1b"

// buildRelease builds the program of an earlier commit.
func buildRelease(t *testing.T, commit string) string {
	dir := t.TempDir()
	if err := exec.Command("git", "-C", "../..", "archive", "-o", filepath.Join(dir, "source.tar"), commit).Run(); err != nil {
		t.Skipf("this checkout lacks the history of %s: %v", commit, err)
	}
	for _, argv := range [][]string{{"tar", "xf", "source.tar"}, {"go", "build", "-o", "treecast", "./cmd/treecast"}} {
		step := exec.Command(argv[0], argv[1:]...)
		step.Dir = dir
		if out, err := step.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", argv, err, out)
		}
	}
	return filepath.Join(dir, "treecast")
}

func (c *cluster) identityFile(role cred.Role, name string) string {
	file := filepath.Join(c.TempDir(), name+".pem")
	check(os.WriteFile(file, c.issue(role, name), 0o600))
	return file
}

// oldNode runs a node as a process of that program. After stop, start upgrades it to this one.
func (c *cluster) oldNode(program, name string) *node {
	n := c.node(name)
	n.stop()
	identity := put(filepath.Join(c.TempDir(), "node.pem"), n.credential)
	check(os.Chmod(identity, 0o600))
	serve := exec.Command(program, "serve", "--identity", identity, "--listen", n.addr, "--root", n.root, "--state-dir", n.config.StateDir)
	log := must(serve.StderrPipe())
	check(serve.Start())
	_, err := bufio.NewReader(log).ReadString('\n') // it says that it is serving
	var draining sync.WaitGroup
	draining.Go(func() { _, _ = io.Copy(io.Discard, log) })
	n.stop = sync.OnceFunc(func() {
		_ = serve.Process.Kill()
		draining.Wait()
		_ = serve.Wait()
	})
	check(err)
	return n
}

func TestMixesWithTheFirstRelease(t *testing.T) {
	if raceDetector {
		t.Skip("the old program is built without the detector")
	}
	t.Parallel()
	program := buildRelease(t, firstRelease)
	const size = 8 * mib
	setUp := func(t *testing.T, kinds string) (c *cluster, file string, nodes []*node) {
		c = newCluster(t)
		for i, kind := range kinds {
			if name := fmt.Sprint("n", i); kind == 'o' {
				nodes = append(nodes, c.oldNode(program, name))
			} else {
				nodes = append(nodes, c.node(name))
			}
		}
		return c, c.file("f", size), nodes
	}
	// "o" is an old node and "n" a new one.
	for _, kinds := range []string{"ooo", "onnon", "nnnoo"} {
		t.Run("a new client to "+kinds, func(t *testing.T) {
			c, file, nodes := setUp(t, kinds)
			c.send(file, everyAt(nodes, ""), treecast.Options{})
			c.arrived(file, nodes...)
			overwrite(file, mib, []byte("an update"))
			if report := c.send(file, everyAt(nodes, ""), treecast.Options{}); report.Sent > size/10 {
				t.Errorf("the update sent %d bytes", report.Sent)
			}
			c.arrived(file, nodes...)
			// From the first node, through the last as a hop, to the rest.
			c.succeeds(c.client.Send(c.ctx, treecast.FromRemote(nodes[0].at("f")), everyAt(nodes[1:len(nodes)-1], "again/"),
				treecast.Options{Via: []string{nodes[len(nodes)-1].addr}}))
			for _, n := range nodes[1 : len(nodes)-1] {
				c.sameTree(file, n.path("again/f"))
			}
		})
		t.Run("an old client to "+kinds, func(t *testing.T) {
			c, file, nodes := setUp(t, kinds)
			for range 2 {
				send := exec.CommandContext(c.ctx, program, append([]string{"send", "--identity", c.identityFile(cred.Client, "bob"), file}, everyAt(nodes, "")...)...)
				send.Env = []string{"HOME=" + c.TempDir()}
				if out, err := send.CombinedOutput(); err != nil {
					t.Fatalf("%v\n%s", err, out)
				}
				c.arrived(file, nodes...)
				overwrite(file, mib, []byte("an update"))
			}
		})
	}
	t.Run("what an old node lacks", func(t *testing.T) {
		c, file, nodes := setUp(t, "on")
		both := everyAt(nodes, "f")
		c.send(file, both, treecast.Options{})
		_, verifyErr := c.client.Verify(c.ctx, treecast.FromPaths(file), both, treecast.Options{})
		_, spaceErr := c.client.Space(c.ctx, both, treecast.FleetOptions{})
		_, gatherErr := c.client.Gather(c.ctx, allAt(nodes, "f*"), t.TempDir(), treecast.Options{})
		_, listedErr := c.client.Gather(c.ctx, allAt(nodes, ""), t.TempDir(), treecast.Options{Files: []string{"f"}})
		_, atomicErr := c.try(c.source, everyAt(nodes, "d/"), treecast.Options{Atomic: true})
		_, deleteErr := c.try(c.source, everyAt(nodes, "d/"), treecast.Options{Delete: true, Files: []string{"f"}})
		_, removeErr := c.remove(recursive, both...)
		for _, err := range []error{verifyErr, spaceErr, gatherErr, listedErr, atomicErr, deleteErr, removeErr} {
			c.fails(err, treecast.ErrPartial, "1 of 2", nodes[0].addr, "too old")
		}
		c.absent(nodes[0].path("d"))
		c.send(c.source, everyAt(nodes, "d/"), treecast.Options{Include: []string{"f"}}) // which only the source need know
	})
	upgrade := func(n *node) { n.stop(); n.start() }
	t.Run("an upgrade during a transfer", func(t *testing.T) {
		c, file, nodes := setUp(t, "ooo")
		report := c.send(file, everyAt(nodes, ""), at(size, 0.5, func() { upgrade(nodes[0]) }))
		if c.arrived(file, nodes...); report.Destinations[0].Received > size*5/4 {
			t.Errorf("the staging of the old node was not used: %+v", report.Destinations[0])
		}
	})
	t.Run("an upgrade during an old client's transfer", func(t *testing.T) {
		c, file, nodes := setUp(t, "ooo")
		send := exec.CommandContext(c.ctx, program, append([]string{"send", "--limit", "3MB", "--identity", c.identityFile(cred.Client, "alice"), file}, everyAt(nodes, "")...)...)
		var said strings.Builder
		send.Env, send.Stderr = []string{"HOME=" + c.TempDir()}, &said
		check(send.Start())
		c.until("the transfer is under way", func() bool {
			jobs := must(c.client.Jobs(c.ctx, nodes[0].addr))
			return len(jobs) > 0 && jobs[0].Moved > size/4
		})
		upgrade(nodes[0])
		c.absent(nodes[0].path("f"))
		if err := send.Wait(); err != nil {
			t.Fatalf("%v\n%s", err, &said)
		}
		c.arrived(file, nodes...)
	})
	t.Run("an upgrade during a detached job", func(t *testing.T) {
		c, file, nodes := setUp(t, "ooon")
		copyTo(file, must(os.ReadFile(file)), nodes[0])
		job := must(c.client.Detach(c.ctx, nodes[0].at("f"), everyAt(nodes[1:], ""), 0, treecast.Options{Limit: size / 3}))
		c.until("the job is under way", func() bool { return must(c.client.Job(c.ctx, job.Node, job.ID)).Moved > size/4 })
		upgrade(nodes[0])
		upgrade(nodes[1])
		c.absent(nodes[1].path("f"))
		if ended := must(c.client.WaitJob(c.ctx, job.Node, job.ID)); ended.Err != nil || ended.Destinations[0].Received >= size {
			t.Errorf("%+v", ended)
		}
		c.arrived(file, nodes[1:]...)
	})
	t.Run("a loss of each kind", func(t *testing.T) {
		c, file, nodes := setUp(t, "nonon")
		o := at(size, 0.3, func() { nodes[0].stop(); nodes[1].stop() })
		o.Wait = time.Second
		_, err := c.try(file, everyAt(nodes, ""), o)
		c.fails(err, treecast.ErrPartial, "2 of 5")
		c.arrived(file, nodes[2:]...)
	})
}
