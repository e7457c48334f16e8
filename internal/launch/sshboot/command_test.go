package sshboot

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/safetext"
)

func TestParseCommand(t *testing.T) {
	t.Setenv("HOME", "/home/u")
	for line, want := range map[string]command{
		"  ssh\t-v ":                {"ssh", "-v"},
		`ssh -o 'A b'"c d" e\ f ''`: {"ssh", "-o", "A bc d", "e f", ""},
		`ssh "a\"b\n" 'c\' $X;y`:    {"ssh", `a"b\n`, `c\`, "$X;y"},
		`ssh -F ~/c a~/b '~/q'`:     {"ssh", "-F", "/home/u/c", "a~/b", "~/q"},
		`ssh 'open`:                 nil,
		" ":                         nil,
	} {
		if got, err := parseCommand(line); !slices.Equal(got, want) || (err == nil) != (want != nil) {
			t.Errorf("%s: got %q, %v; want %q", line, got, err, want)
		}
	}
}

func TestOnlyClashingOptionsOfSSHAreDropped(t *testing.T) {
	for line, want := range map[string]string{
		"ssh -v -p 1 -l u -o Port=1":           "ssh -v -l u",
		"ssh -4vp1 -Cp 1 -qoport=1":            "ssh -4v -C -q",
		"ssh -i -p -F/tmp/p -o PortX=1":        "ssh -i -p -F/tmp/p -o PortX=1",
		"sshpass -p secret ssh -p 1":           "sshpass -p secret ssh",
		"sshpass -e ssh -p 1":                  "sshpass -e ssh",
		"wrapper -p profile -- -p 1":           "wrapper -p profile --",
		"wrapper -p profile --zone=north -p 1": "wrapper -p profile --zone=north",
		"ssh -o":                               "ssh -o",
	} {
		if got := strings.Join(command(strings.Fields(line)).with("-p", "2"), " "); got != want+" -p 2" {
			t.Errorf("%s became %s", line, got)
		}
	}
}

// resolved returns what ssh makes of its arguments, without connecting.
func resolved(t *testing.T, argv []string) map[string]string {
	t.Helper()
	if _, err := exec.LookPath(argv[0]); err != nil {
		t.Skip("ssh is not installed")
	}
	out, err := ask(t.Context(), slices.Insert(slices.Clone(argv), 1, "-G"))
	if err != nil {
		t.Fatalf("%q: %v", argv, err)
	}
	values := map[string]string{}
	for line := range strings.Lines(out) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		values[key] = value
	}
	return values
}

func TestThePlaceBeatsTheUsersOptions(t *testing.T) {
	head, worker := place.Host{User: "h", Name: "head", Port: 2100}, place.Host{User: "w", Name: "w1", Port: 2200}
	for _, options := range []string{
		"-p 1 -l u -J gw", "-4p1 -Clu -AJgw", "-o Port=1 -o User=u -o ProxyJump=gw",
		`-o ' port = 1' -o'"USER" u' -Co 'proxycommand nc %h %p' -o ProxyUseFdpass=yes`,
	} {
		c, err := parseCommand("ssh -F none " + options)
		if err != nil {
			t.Fatal(err)
		}
		want := func(what string, argv []string, userAndPort string, proxy func(string) bool) string {
			got := resolved(t, argv)
			way := got["proxyjump"] + got["proxycommand"]
			if got["user"]+":"+got["port"] != userAndPort || !proxy(way) {
				t.Errorf("with %s, %s is %s:%s through %q", options, what, got["user"], got["port"], way)
			}
			return way
		}
		usersOwn := func(way string) bool { return way == "gw" || way == "nc %h %p" }
		want("a bare host", c.to(place.Host{Name: "bare"}), "u:1", usersOwn)
		want("the head", c.to(head), "h:2100", usersOwn)
		for socket, proxy := range map[string]func(string) bool{"": usersOwn, "/socket": func(way string) bool { return way == "false" }} {
			argv := c.through(head, socket).to(worker)
			way := want("the worker", argv, "w:2200", func(way string) bool { return strings.HasSuffix(way, "'head'") })
			if resolved(t, argv)["proxyusefdpass"] != "no" {
				t.Errorf("with %s, ssh expects a socket from the head", options)
			}
			if hop, err := parseCommand(strings.NewReplacer("%%", "%", "%h", "w1", "%p", "2200").Replace(way)); err != nil || hop[0] != "ssh" {
				t.Errorf("with %s, the hop is %q: %v", options, way, err)
			} else {
				want("the hop", hop, "h:2100", proxy)
			}
		}
	}
}

func FuzzParseCommand(f *testing.F) {
	for _, line := range []string{`ssh -o 'A b'"c\" d" e\ f '' ~/g`, "sshpass -p x ssh -4p1 -o ' Port 1' -J", `ssh "open\`, "ssh -o = -"} {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		c, err := parseCommand(line)
		if err != nil {
			return
		}
		var quoted []string
		for _, word := range c {
			quoted = append(quoted, safetext.ShellQuote(word))
		}
		if again, err := parseCommand(strings.Join(quoted, " ")); !slices.Equal(again, c) {
			t.Errorf("%q, once quoted, reads as %q: %v", c, again, err)
		}
		before := slices.Clone(c)
		got := c.with("-p", "2")
		if !slices.Equal(c, before) || got[0] != c[0] || !slices.Equal(got[len(got)-2:], command{"-p", "2"}) {
			t.Fatalf("%q became %q", before, got)
		}
		for _, o := range got[:len(got)-2].options() {
			if o.setting == "port" {
				t.Errorf("%q still has a port of the user's", got)
			}
		}
	})
}
