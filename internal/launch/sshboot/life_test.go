//go:build linux

package sshboot_test

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/treecast/treecast"
)

func procFile(pid, name string) string {
	data, _ := os.ReadFile(filepath.Join("/proc", pid, name))
	return string(data)
}

// relay returns the process ID of the host's relay while that runs.
func (s *site) relay(host string) string {
	if pid := strings.TrimSpace(s.read(host + ".logins")); strings.HasSuffix(procFile(pid, "cmdline"), "\x00ssh-relay\x00") {
		return pid
	}
	return ""
}

// family returns a process and its descendants.
func family(pid string) []string {
	found := []string{pid}
	lists, _ := filepath.Glob(filepath.Join("/proc", pid, "task/*/children"))
	for _, list := range lists {
		children, _ := os.ReadFile(list)
		for child := range strings.FieldsSeq(string(children)) {
			found = append(found, family(child)...)
		}
	}
	return found
}

func TestRelaysKeepNoSecretAndEndWithAKilledClient(t *testing.T) {
	hosts := []string{"a", "head", "w"}
	s := newEquippedSite(t, hosts...)
	client := exec.CommandContext(t.Context(), s.program, "send", "--ssh-command", s.command, "-", "a:f", "head+w:f")
	client.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + s.path("client"), "TMPDIR=" + s.dir}
	input, err := client.StdinPipe()
	s.must(err)
	s.must(client.Start())
	// The client takes this in only when the relays have their credentials.
	_, err = input.Write(make([]byte, 8<<20))
	s.must(err)
	s.await("the worker to stage", func() bool {
		staged, _ := filepath.Glob(s.path("w/.treecast*"))
		return len(staged) > 0
	})

	processes := family(strconv.Itoa(client.Process.Pid))
	for _, host := range hosts {
		if processes = append(processes, s.relay(host)); s.relay(host) == "" {
			t.Fatalf("%s runs no relay", host)
		}
	}
	// A key would show as PEM, or as a long run of base64 or hexadecimal.
	secret := regexp.MustCompile(`-----BEGIN|[A-Za-z0-9+]{60}`)
	for _, pid := range processes {
		if text := procFile(pid, "cmdline") + procFile(pid, "environ"); secret.MatchString(text) {
			t.Errorf("process %s shows a secret: %q", pid, text)
		}
	}
	s.must(fs.WalkDir(os.DirFS(s.dir), ".", func(name string, entry fs.DirEntry, _ error) error {
		if entry.Type().IsRegular() && name != "key" && !strings.Contains(name, ".cache/treecast/treecast-") && strings.Contains(s.read(name), "PRIVATE KEY") {
			t.Errorf("%s holds a key", name)
		}
		return nil
	}))

	s.must(client.Process.Kill())
	_ = client.Wait()
	for _, pid := range processes {
		s.await("process "+pid+" to end", func() bool { return procFile(pid, "cmdline") == "" })
	}
}

func TestResumesWithNewRelays(t *testing.T) {
	s := newEquippedSite(t, "a")
	data := s.dataset("data")
	ctx, client := s.client()
	ctx, interrupt := context.WithCancel(ctx)
	defer interrupt()
	options := s.options()
	options.Limit = 2 << 20
	options.Progress = func(p treecast.Progress) {
		if len(p.Nodes) > 0 && p.Nodes[0].Held > 2<<20 {
			interrupt()
		}
	}
	if _, err := client.Send(ctx, treecast.FromPaths(data), []string{"a:"}, options); err == nil {
		t.Fatal("the transfer was not interrupted")
	}
	if s.relay("a") != "" {
		t.Error("the relay outlived the call")
	}
	report := s.send(treecast.FromPaths(data), "a:")
	s.wantCopies(data, "a/data")
	if got := report.Destinations[0].Received; got >= report.Bytes {
		t.Errorf("the second run received all %d bytes", got)
	}
}
