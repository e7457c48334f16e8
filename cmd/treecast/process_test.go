package main

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/treecast/treecast/test/ports"
)

// patience only bounds a test that has failed.
const patience = time.Minute

type processesKey struct{}

// process is a treecast in the background, which writes to NAME.out and NAME.log.
type process struct {
	*exec.Cmd
	wait func() error
}

func processes(ts *testscript.TestScript) map[string]*process {
	return ts.Value(processesKey{}).(map[string]*process)
}

// start NAME ARG... runs treecast in the background.
func start(ts *testscript.TestScript, _ bool, args []string) {
	name := args[0]
	stdout, err := os.Create(ts.MkAbs(name + ".out"))
	ts.Check(err)
	defer stdout.Close()
	stderr, err := os.Create(ts.MkAbs(name + ".log"))
	ts.Check(err)
	defer stderr.Close()

	cmd := exec.Command("treecast", args[1:]...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = ts.MkAbs("."), stdout, stderr
	for _, key := range []string{"PATH", "HOME", "TMPDIR", "XDG_CONFIG_HOME", "XDG_STATE_HOME", "TREECAST_IDENTITY", "GOCOVERDIR", "GORACE"} {
		cmd.Env = append(cmd.Env, key+"="+ts.Getenv(key))
	}
	ts.Check(cmd.Start())
	p := &process{cmd, sync.OnceValue(cmd.Wait)}
	processes(ts)[name] = p
	ts.Defer(func() {
		_ = p.Process.Kill()
		_ = p.wait()
	})
}

// node NAME FLAG... starts a node with the folder NAME as its root. It sets $NAME
// to the node's address, and $NAME_ to the root as a remote place.
func node(ts *testscript.TestScript, _ bool, args []string) {
	name, address := args[0], ports.Address(ts.Value(testKey{}).(testing.TB))
	ts.Check(os.MkdirAll(ts.MkAbs(name), 0o755))
	start(ts, false, slices.Concat([]string{name, "serve", "--identity", "node.pem", "--name", name, "--root", name,
		"--listen", address, "--state-dir", ts.MkAbs(name + ".state"), "--log-format", "json"}, args[1:]))
	await(ts, false, []string{name + ".log", `"serving"`})
	ts.Setenv(name, address)
	ts.Setenv(name+"_", "treecast://"+address+"/~")
}

// await FILE REGEXP waits for a line of a process's output.
func await(ts *testscript.TestScript, _ bool, args []string) { awaitMatch(ts, args[0], args[1]) }

func awaitMatch(ts *testscript.TestScript, file, pattern string) (match []string) {
	wanted := regexp.MustCompile(pattern)
	if !poll(func() bool { match = wanted.FindStringSubmatch(ts.ReadFile(file)); return match != nil }) {
		ts.Fatalf("%s never matched %s:\n%s", file, pattern, ts.ReadFile(file))
	}
	return match
}

// until REGEXP ARG... runs treecast until its standard output matches.
func until(ts *testscript.TestScript, _ bool, args []string) {
	wanted := regexp.MustCompile(args[0])
	if !poll(func() bool {
		return ts.Exec("treecast", args[1:]...) == nil && wanted.MatchString(ts.ReadFile("stdout"))
	}) {
		ts.Fatalf("the output never matched %s", args[0])
	}
}

func poll(happened func() bool) bool {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if happened() {
			return true
		}
	}
	return false
}

// signal NAME HUP|INT|TERM signals a process.
func sendSignal(ts *testscript.TestScript, _ bool, args []string) {
	signals := map[string]syscall.Signal{"HUP": syscall.SIGHUP, "INT": syscall.SIGINT, "TERM": syscall.SIGTERM}
	ts.Check(processes(ts)[args[0]].Process.Signal(signals[args[1]]))
}

// ends NAME CODE waits for a process, wants that exit code, and makes its
// output the last command's.
func ends(ts *testscript.TestScript, _ bool, args []string) {
	p := processes(ts)[args[0]]
	defer time.AfterFunc(patience, func() { _ = p.Process.Kill() }).Stop()
	err := p.wait()
	_, _ = ts.Stdout().Write([]byte(ts.ReadFile(args[0] + ".out")))
	_, _ = ts.Stderr().Write([]byte(ts.ReadFile(args[0] + ".log")))
	wantExit(ts, args[1], err)
}
