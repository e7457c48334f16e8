// The examples take their full time, and the race detector would double it.
//go:build !race

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"

	"github.com/treecast/treecast/cmd/treecast/internal/cli"
	"github.com/treecast/treecast/test/servers"
)

// Should a host of an example miss its rule, no name server hears of it.
func init() {
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("no name server")
	}}
}

// TestHelpExamples runs testdata/help/*.txtar, which must hold every example of
// every command's help word for word, each with what it should bring about.
func TestHelpExamples(t *testing.T) {
	files, _ := filepath.Glob("testdata/help/*.txtar")
	var scripted []string
	for _, file := range files {
		script, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range regexp.MustCompile(`(?m)^(?:example|serving \w+) '(.*)'$`).FindAllSubmatch(script, -1) {
			scripted = append(scripted, strings.ReplaceAll(string(match[1]), "''", "'"))
		}
	}
	root := cli.NewRootCommand("")
	for _, cmd := range append([]*cobra.Command{root}, root.Commands()...) {
		if !cmd.Hidden && !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for line := range strings.Lines(cmd.Example) {
			if line = strings.TrimSpace(line); !slices.Contains(scripted, line) {
				t.Errorf("no script in testdata/help runs: %s", line)
			}
		}
	}
	testscript.Run(t, testscript.Params{
		Files:               files,
		RequireExplicitExec: true,
		Setup:               setUp,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"example": example, "serving": serving, "gpus": gpus, "bucket": bucket, "until": until,
		},
	})
}

// withAddresses replaces the hosts that stand alone, as in "probe node1", since
// [[names]] rules apply only to places.
func withAddresses(ts *testscript.TestScript, line string) string {
	words := strings.Split(line, " ")
	for i, word := range words {
		if word == "node1" || word == "node2" {
			words[i] = ts.Getenv(word)
		}
	}
	return strings.Join(words, " ")
}

// example LINE has bash run the line, every command of which must succeed.
func example(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(ts.Exec("bash", "-o", "pipefail", "-c", withAddresses(ts, args[0])))
}

// serving NAME LINE has bash start a node, on a free port of loopback and with
// the folder NAME in place of /.
func serving(ts *testscript.TestScript, _ bool, args []string) {
	name := args[0]
	log, err := os.Create(ts.MkAbs(name + ".log"))
	ts.Check(err)
	defer log.Close()
	line := strings.ReplaceAll(withAddresses(ts, args[1]), " /", " "+name+"/")
	cmd := exec.Command("bash", "-c", "exec "+line+" --listen 127.0.0.1:0")
	cmd.Dir, cmd.Stderr = ts.MkAbs("."), log
	cmd.Env = []string{"PATH=" + ts.Getenv("PATH"), "HOME=" + ts.MkAbs(name), "GOCOVERDIR=" + ts.Getenv("GOCOVERDIR")}
	ts.Check(cmd.Start())
	ts.Defer(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	// A node that cannot start says so at once, in a line that has no address.
	match := awaitMatch(ts, name+".log", `serving.*"address": "([^"]+)"|treecast: .*\n`)
	if match[1] == "" {
		ts.Fatalf("%s", match[0])
	}
	ts.Setenv(name, match[1])
	addName(ts, name)
}

// gpus starts the nodes gpu01 to gpu16.
func gpus(ts *testscript.TestScript, _ bool, _ []string) {
	for i := 1; i <= 16; i++ {
		name := fmt.Sprintf("gpu%02d", i)
		node(ts, false, []string{name})
		addName(ts, name)
	}
}

// bucket NAME KEY starts an S3 server, with one object that holds its own key.
func bucket(ts *testscript.TestScript, _ bool, args []string) {
	running := servers.Start()
	ts.Defer(running.Close)
	running.NamedSite(args[0]).PutObject(args[1], []byte(args[1]))
	for _, variable := range running.Environment() {
		name, value, _ := strings.Cut(variable, "=")
		ts.Setenv(name, value)
	}
}

// addName gives the client a rule that leads from a node's name to its address.
func addName(ts *testscript.TestScript, name string) {
	file := ts.MkAbs("client.toml")
	rule := fmt.Sprintf("[[names]]\nhost = %q\nnodes = %q\n", name, ts.Getenv(name))
	ts.Check(os.WriteFile(file, []byte(ts.ReadFile(file)+rule), 0o600))
}
