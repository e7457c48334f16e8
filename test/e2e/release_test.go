package e2e

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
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

// oldNode runs a node as a process of that program.
func (c *cluster) oldNode(program, name string) *node {
	n := &node{c: c, root: scratch(c.T), addr: closedPort()}
	serve := exec.Command(program, "serve", "--identity", c.identityFile(cred.Node, name), "--listen", n.addr, "--root", n.root, "--state-dir", c.TempDir())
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
	c.Cleanup(n.stop)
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
	t.Run("a loss of each kind", func(t *testing.T) {
		c, file, nodes := setUp(t, "nonon")
		o := at(size, 0.3, func() { nodes[0].stop(); nodes[1].stop() })
		o.Wait = time.Second
		_, err := c.try(file, everyAt(nodes, ""), o)
		c.fails(err, treecast.ErrPartial, "2 of 5")
		c.arrived(file, nodes[2:]...)
	})
}
