//go:build linux

package sshboot_test

import (
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/treecast/treecast"
)

func TestAgentStaysHere(t *testing.T) {
	s := newEquippedSite(t, "host")
	socket := s.path("agent")
	agent := exec.CommandContext(t.Context(), "ssh-agent", "-D", "-a", socket)
	s.must(agent.Start())
	t.Cleanup(func() { _ = agent.Wait() })
	s.await("the agent to listen", func() bool { _, err := os.Stat(socket); return err == nil })
	s.configure("host", fmt.Sprintf("ForwardAgent yes\nIdentityAgent %q", socket))
	s.write("host.profile", `echo "agent:${SSH_AUTH_SOCK:+forwarded}" >>"$home.seen"`)

	// Plain ssh shows that these settings do forward it.
	s.must(exec.CommandContext(t.Context(), "ssh", "-F", s.path(configName), "-T", "host", "true").Run())
	s.write("data", "data")
	s.send(treecast.FromPaths(s.path("data")), "host:one")
	s.command += " -A"
	s.send(treecast.FromPaths(s.path("data")), "host:two")
	if got, want := s.read("host.seen"), "agent:forwarded\nagent:\nagent:\n"; got != want {
		t.Errorf("the log-ins saw %q, want %q", got, want)
	}
}
