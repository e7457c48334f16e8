package main

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/text/units"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"treecast": main}) }

// TestScripts runs testdata/*.txtar. Each script has an authority in ca, a
// node's credential for any name in node.pem, and a client's as its default.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup:               setUp,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "field": field, "capture": capture, "printable": printable, "fill": fill, "hostile": hostile,
			"start": start, "node": node, "await": await, "signal": sendSignal, "ends": ends, "until": until,
		},
	})
}

// testKey finds a script's testing.TB.
type testKey struct{}

func setUp(env *testscript.Env) error {
	for name, dir := range map[string]string{"HOME": "home", "XDG_CONFIG_HOME": "home/config", "XDG_STATE_HOME": "home/state"} {
		env.Setenv(name, filepath.Join(env.WorkDir, dir))
	}
	env.Setenv("TREECAST_IDENTITY", filepath.Join(env.WorkDir, "client.pem"))
	env.Setenv("GORACE", "atexit_sleep_ms=0")
	env.Values[testKey{}] = env.T()
	env.Values[processesKey{}] = map[string]*process{}
	authority, err := cred.Init(filepath.Join(env.WorkDir, "ca"))
	if err != nil {
		return err
	}
	for role, name := range map[cred.Role]string{cred.Node: "*", cred.Client: "tester"} {
		pem, err := authority.Issue(role, name, cred.DefaultValidity)
		if err != nil {
			return err
		}
		if err := cred.WriteFile(filepath.Join(env.WorkDir, string(role)+".pem"), pem, false); err != nil {
			return err
		}
	}
	return nil
}

// exits CODE ARG... runs treecast, and wants that exit code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	wantExit(ts, args[0], ts.Exec("treecast", args[1:]...))
}

func wantExit(ts *testscript.TestScript, want string, err error) {
	code := 0
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != want {
		ts.Fatalf("exit code %d, want %s", code, want)
	}
}

// field PATH REGEXP wants standard output to be one JSON value, in which the
// text at a path such as destinations.0.ok matches whole.
func field(ts *testscript.TestScript, _ bool, args []string) {
	var value json.RawMessage
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &value))
	for step := range strings.SplitSeq(args[0], ".") {
		var list []json.RawMessage
		var object map[string]json.RawMessage
		if i, err := strconv.Atoi(step); err == nil && json.Unmarshal(value, &list) == nil && i < len(list) {
			value = list[i]
		} else if json.Unmarshal(value, &object) == nil && object[step] != nil {
			value = object[step]
		} else {
			ts.Fatalf("no %s in %s", step, value)
		}
	}
	if !regexp.MustCompile("^(" + args[1] + ")$").Match(value) {
		ts.Fatalf("%s is %s, want %s", args[0], value, args[1])
	}
}

// capture NAME puts standard output, which must be one word, in a variable.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	words := strings.Fields(ts.ReadFile("stdout"))
	if len(words) != 1 {
		ts.Fatalf("standard output has %d words, want 1", len(words))
	}
	ts.Setenv(args[0], words[0])
}

// printable wants the last command to have written nothing that drives a terminal.
func printable(ts *testscript.TestScript, _ bool, _ []string) {
	text := ts.ReadFile("stdout") + ts.ReadFile("stderr")
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
		ts.Fatalf("raw bytes in %q", text)
	}
}

// fill FILE SIZE writes a file that has no holes.
func fill(ts *testscript.TestScript, _ bool, args []string) {
	size, err := units.ParseSize(args[1])
	ts.Check(err)
	var data []byte
	for i := int64(0); int64(len(data)) < size; i++ {
		data = strconv.AppendInt(data, i, 36)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), data[:size], 0o644))
}

// hostile NAME puts text that would drive a terminal in a variable.
func hostile(ts *testscript.TestScript, _ bool, args []string) {
	ts.Setenv(args[0], "evil\x1b[2J\n\u009b\u202e")
}
