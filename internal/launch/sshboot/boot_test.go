//go:build linux

package sshboot_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/test/ports"
)

// cached returns the one file in a cache.
func (s *site) cached(cache string) (string, fs.FileInfo) {
	s.Helper()
	found, _ := filepath.Glob(s.path(cache + "/treecast/*"))
	if len(found) != 1 {
		s.Fatalf("the cache %s holds %q, want one file", cache, found)
	}
	info, err := os.Stat(found[0])
	s.must(err)
	return found[0], info
}

func TestUploadsOnlyWhatIsMissing(t *testing.T) {
	s := newSite(t, "bare", "installed", "older")
	s.install("installed")
	s.write("older/bin/treecast", "#!/bin/sh\necho build=0123 release=v0.0.1\n")
	data := s.dataset("data")

	s.send(treecast.FromPaths(data), "bare,installed,older:one")
	s.wantCopies(data, "bare/one", "installed/one", "older/one")
	if got := s.logIns(); got != 3 {
		t.Errorf("%d log-ins to 3 hosts", got)
	}
	if _, err := os.Stat(s.path("installed/.cache")); err == nil {
		t.Error("a host that has this build got an upload")
	}
	_, before := s.cached("bare/.cache")
	folderBefore, _ := os.Stat(s.path("bare/.cache/treecast"))
	damaged, _ := s.cached("older/.cache")
	s.must(os.Truncate(damaged, before.Size()-100))

	s.send(treecast.FromPaths(data), "bare,older:two")
	s.wantCopies(data, "bare/two", "older/two")
	if folder, _ := os.Stat(s.path("bare/.cache/treecast")); !folder.ModTime().Equal(folderBefore.ModTime()) {
		t.Error("the second send uploaded again")
	}
	if _, mended := s.cached("older/.cache"); mended.Size() != before.Size() {
		t.Error("a truncated copy stayed in the cache")
	}
}

func TestProgressTellsOfAnUpload(t *testing.T) {
	s := newSite(t, "bare", "installed")
	s.install("installed")
	s.write("data", "small")
	// The host takes the upload only once progress has told of it.
	s.must(syscall.Mkfifo(s.path("told"), 0o600))
	told, err := os.OpenFile(s.path("told"), os.O_RDWR, 0)
	s.must(err)
	defer told.Close()
	s.write("bare/bin/head", "#!/bin/sh\nread -r _ <"+s.path("told")+"\nexec /usr/bin/head \"$@\"\n")

	var counts []int
	options := s.options()
	options.Progress = func(p treecast.Progress) {
		if counts = append(counts, p.Uploading); p.Uploading > 0 {
			_, _ = told.WriteString("\n")
		}
	}
	ctx, client := s.client()
	_, err = client.Send(ctx, treecast.FromPaths(s.path("data")), []string{"bare,installed:"}, options)
	s.must(err)
	if slices.Max(counts) != 1 || counts[len(counts)-1] != 0 {
		t.Errorf("the counts of uploads were %v, want 1 and in the end 0", counts)
	}
}

// There are more workers than sshd lets log in at once, or has sessions for.
func TestManyWorkersShareACache(t *testing.T) {
	hosts, copies := []string{"head"}, []string(nil)
	for i := range 24 {
		hosts, copies = append(hosts, fmt.Sprint("w", i)), append(copies, fmt.Sprint("w", i, "/data"))
	}
	s := newSite(t, hosts...)
	for _, worker := range hosts[1:] {
		s.write(worker+".profile", "export XDG_CACHE_HOME="+s.path("shared"))
	}
	s.write("data", "small")
	s.send(treecast.FromPaths(s.path("data")), "head+w[0-23]:")
	s.wantCopies(s.path("data"), copies...)
	s.cached("shared")
	if got := s.logIns(); got != len(hosts) {
		t.Errorf("%d log-ins to %d hosts", got, len(hosts))
	}
}

func TestLoginShellsAndNoise(t *testing.T) {
	var shells, copies []string
	for _, shell := range []string{"sh", "bash", "zsh", "fish", "csh", "tcsh"} {
		if _, err := exec.LookPath(shell); err == nil {
			shells, copies = append(shells, shell), append(copies, shell+"/data")
		}
	}
	t.Log("shells:", shells)
	s := newSite(t, shells...)
	for _, shell := range shells {
		s.write(shell+".profile", "shell="+shell+"\nseq 20000; seq 20000 >&2; printf '%9000s\\033[1m no line break' ''")
	}
	s.write("data", "small")
	s.send(treecast.FromPaths(s.path("data")), strings.Join(shells, ",")+":")
	s.wantCopies(s.path("data"), copies...)
}

func TestPathsStayText(t *testing.T) {
	s := newSite(t, "a")
	s.write("a.profile", `export XDG_CACHE_HOME="$HOME/my cache's"`)
	const name, folder = `it's a "file"`, "a b/$(touch run); `touch run` *"
	data := s.dataset(name)
	s.send(treecast.FromPaths(data), "a:"+folder+"/")
	s.wantCopies(data, "a/"+folder+"/"+name)
	s.cached("a/my cache's")
	if _, err := os.Stat(s.path("a/run")); err == nil {
		t.Error("a shell ran the path")
	}
}

func TestRefusesBeforeAnyLogIn(t *testing.T) {
	s := newSite(t, "a")
	s.write("data", "small")
	for _, c := range []struct{ to, command, binary, want string }{
		{"-oProxyCommand=false:x", s.command, s.program, "-oProxyCommand"},
		{"-oProxyCommand@a:x", s.command, s.program, "starts with '-'"},
		{"a+-F:x", s.command, s.program, "starts with '-'"},
		{"a:x", `ssh -F "open`, s.program, "closing"},
		{"a:x", s.path("no-ssh"), s.program, "--ssh-command"},
		{"a:x", s.command, s.path("data"), "not a treecast executable"},
	} {
		ctx, client := s.client()
		ssh := &treecast.SSH{Command: c.command, Binaries: []string{c.binary}}
		_, err := client.Send(ctx, treecast.FromPaths(s.path("data")), []string{c.to}, treecast.Options{SSH: ssh})
		if !errors.Is(err, treecast.ErrUsage) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
	if s.logIns() != 0 {
		t.Error("ssh was run")
	}
}

func TestHostsFailAlone(t *testing.T) {
	s := newSite(t, "good", "foreign", "closed", "full", "nologin", "newer", "w")
	s.write("newer/bin/treecast", "#!/bin/sh\n'"+s.program+"' \"$@\" | sed s/channel=1/channel=2/\n")
	s.write("foreign/bin/uname", "#!/bin/sh\necho Darwin arm64\n")
	s.configure("closed", fmt.Sprint("Port ", ports.Reserve(t)))
	s.write("full/.cache", "a file in the folder's way")
	s.write("nologin.profile", "echo This account is closed.; exit 1")
	data := s.dataset("data")

	report, err := s.trySend(treecast.FromPaths(data), "good,foreign,closed,full,nologin,newer:", "stranger-to-sshd@good+w:", "good+closed:")
	if !errors.Is(err, treecast.ErrPartial) {
		t.Errorf("got %v, want a partial delivery", err)
	}
	s.wantCopies(data, "good/data")
	want := map[string][]string{
		"good":                    {"<nil>"},
		"foreign":                 {"darwin/arm64", "--ssh-binary"},
		"closed":                  {"ssh failed", "Connection refused"},
		"full":                    {"mkdir", "XDG_CACHE_HOME"},
		"nologin":                 {"This account is closed."},
		"newer":                   {"newer treecast", "upgrade"},
		"stranger-to-sshd@good+w": {"hop stranger-to-sshd@good", "Permission denied"},
		"good+closed":             {"ssh failed", "refused"},
	}
	for _, d := range report.Destinations {
		t.Logf("%s: %v", d.Node, d.Err)
		for _, words := range want[d.Node] {
			if !strings.Contains(fmt.Sprint(d.Err), words) {
				t.Errorf("%s does not say %q", d.Node, words)
			}
		}
		delete(want, d.Node)
	}
	if len(want) > 0 {
		t.Errorf("no verdict for %v", want)
	}
}
