//go:build linux

package sshboot_test

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/treecast/treecast"
)

func (s *site) wantThroughSSH(report *treecast.Report, hosts string) {
	s.Helper()
	if !slices.ContainsFunc(report.Warnings, func(w string) bool { return strings.Contains(w, "only ssh can reach "+hosts+", so") }) {
		s.Errorf("the warnings %q do not name %s", report.Warnings, hosts)
	}
}

func TestDataGoesDownTheTrees(t *testing.T) {
	s := newEquippedSite(t, "a", "b", "c", "d")
	data := s.dataset("data")
	report := s.send(treecast.FromPaths(data), "a,b,c,d:")
	s.wantCopies(data, "a/data", "b/data", "c/data", "d/data")
	if len(report.Warnings) > 0 || report.Sent >= 3*report.Bytes {
		t.Errorf("the client sent %d bytes for a dataset of %d, and warns %q", report.Sent, report.Bytes, report.Warnings)
	}
}

func TestHeadsAndWorkers(t *testing.T) {
	s := newSite(t, "gate", "head", "w1", "w2")
	data := s.dataset("data")
	report := s.send(treecast.FromPaths(data), "gate+head+w[1-2]:")
	s.wantCopies(data, "w1/data", "w2/data")
	if got := report.Destinations[0].Node; got != "gate+head+w1" || len(report.Warnings) > 0 {
		t.Errorf("the first destination is %s, with warnings %q", got, report.Warnings)
	}
	if _, err := os.Stat(s.path("head/data")); err == nil {
		t.Error("a hop stored the data")
	}
	if got := s.logIns(); got != 4 {
		t.Errorf("%d log-ins to 4 hosts", got)
	}
}

func TestHostThatOnlySSHReaches(t *testing.T) {
	s := newSite(t, "open", "hidden", "head", "w")
	s.hideBehindJump("hidden")
	s.hideBehindJump("head")
	data := s.dataset("data")
	ctx, client := s.client()
	options := s.options()
	options.NoEncrypt = true
	report, err := client.Send(ctx, treecast.FromPaths(data), []string{"open,hidden:", "head+w:"}, options)
	s.must(err)
	s.wantCopies(data, "open/data", "hidden/data", "w/data")
	s.wantThroughSSH(report, "hidden, head")
}

func TestWorkerThatItsHeadCannotReach(t *testing.T) {
	if exec.Command("unshare", "-rn", "ip", "link", "set", "lo", "up").Run() != nil {
		t.Skip("this user cannot make a network namespace")
	}
	s := newEquippedSite(t, "head", "w1", "w2")
	s.write("w2.profile", `exec unshare -rn sh -c "ip link set lo up; $SSH_ORIGINAL_COMMAND"`)
	data := s.dataset("data")
	report := s.send(treecast.FromPaths(data), "head+w[1-2]:")
	s.wantCopies(data, "w1/data", "w2/data")
	s.wantThroughSSH(report, "head+w2")
}

func TestRemoteSources(t *testing.T) {
	s := newEquippedSite(t, "open", "other", "hidden", "hidden2")
	s.hideBehindJump("hidden")
	s.hideBehindJump("hidden2")
	data := s.dataset("open/data")

	s.send(treecast.FromRemote("open:data"), "other,hidden:")
	s.send(treecast.FromRemote("hidden:data"), "other,hidden2:again")
	s.wantCopies(data, "other/data", "hidden/data", "other/again", "hidden2/again")

	ctx, client := s.client()
	for name, remote := range map[string]string{"direct": "open:data", "detoured": "hidden:data", "hopped": "other+open:data"} {
		_, err := client.Get(ctx, remote, s.path(name), s.options())
		s.must(err)
		s.wantCopies(data, name)
	}
}
