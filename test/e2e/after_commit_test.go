package e2e

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config"
)

func afterCommit(path string, timeout time.Duration, script string, args ...string) option {
	return func(n *node) {
		n.config.AfterCommit = []config.AfterCommit{{Path: n.path(path), Timeout: timeout, Command: append([]string{"sh", "-c", script, "sh"}, args...)}}
	}
}

func TestCommandRunsAfterACommitThatConcernsIt(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	runs := filepath.Join(t.TempDir(), "runs")
	n := c.node("n", afterCommit("serving", time.Minute, `{ echo "$TREECAST_CLIENT $TREECAST_PATH"; cat "$TREECAST_PATH/f"; } >> "$1"`, runs))
	const name = "$(exit 1) m"
	file := put(filepath.Join(c.source, name, "f"), []byte("one\n"))
	dir, to := filepath.Dir(file), []string{n.at("serving/")}

	c.send(dir, []string{n.at("")}, treecast.Options{})
	c.send(dir, to, treecast.Options{DryRun: true})
	c.absent(runs)
	c.send(dir, to, treecast.Options{})
	c.send(dir, to, treecast.Options{})
	put(file, []byte("second\n"))
	c.send(dir, to, atomically)
	line := "alice " + must(filepath.EvalSymlinks(n.path("serving/"+name))) + "\n"
	c.holds(runs, []byte(line+"one\n"+line+"second\n"))
	n.awaitLog("after_commit", "client:alice", "verdict:ok")
}

func TestCommandsFailureIsInTheVerdictUntilItSucceeds(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	broken := put(filepath.Join(t.TempDir(), "broken"), nil)
	nodes := []*node{
		c.node("fails", afterCommit("", time.Minute, `if [ -e "$1" ]; then printf 'no \033[2Jserver\n' >&2; exit 7; fi`, broken)),
		c.node("hangs", afterCommit("", time.Second/2, `sleep 600`)),
	}
	dir := c.model()
	for _, o := range []treecast.Options{{}, atomically} {
		report, _ := c.try(dir, everyAt(nodes, ""), o)
		c.fails(report.Destinations[0].Err, treecast.ErrIncomplete, "the data is in place", "exit status 7", `no \x1b[2Jserver`)
		c.fails(report.Destinations[1].Err, treecast.ErrIncomplete, "ended after 500ms")
		c.arrived(dir, nodes...)
	}
	check(os.Remove(broken))
	c.send(dir, everyAt(nodes[:1], ""), treecast.Options{})
	nodes[0].awaitLog("after_commit", "verdict:ok")
}
