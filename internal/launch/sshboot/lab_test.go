//go:build linux && lab

package sshboot_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/treecast/treecast/test/lab"
)

const onlySSH = `add table inet wall; add chain inet wall in { type filter hook input priority 0; policy drop; };
add rule inet wall in ct state established accept; add rule inet wall in iif lo accept; add rule inet wall in tcp dport 22 accept`

// Loopback cannot show a private network, a firewall, or a relay that listens everywhere.
func TestPrivateNetworksAndFirewalls(t *testing.T) {
	s, ctx := newSite(t), t.Context()
	outer, inner := lab.Port{Network: "outer"}, lab.Port{Network: "inner"}
	l, err := lab.Build(ctx, lab.Topology{Hosts: []lab.HostSpec{
		lab.On("src", outer), lab.On("open", outer), lab.On("walled", outer), lab.On("head", outer, inner),
		lab.On("w1", inner), lab.On("w2", inner), lab.On("w3", inner),
	}})
	s.must(err)
	defer l.Close()
	destinations := append(l.Numbered("w"), l.Host("open"), l.Host("walled"))
	config, err := l.ServeSSH(ctx, append(destinations, l.Host("head")))
	s.must(err)
	for _, name := range []string{"walled", "w3"} {
		_, err := l.Host(name).Run(ctx, "nft", onlySSH)
		s.must(err)
	}

	send := func(name string, source ...string) {
		argv := append([]string{s.program, "send", "--ssh-command", "ssh -F " + config}, source...)
		client, err := l.Host("src").Run(ctx, append(argv, "open,walled:"+name, "head+w[1-3]:"+name)...)
		s.must(err)
		t.Log(client.Elapsed(), client.Stderr())
		if !strings.Contains(client.Stderr(), "only ssh can reach walled, head+w3, so") {
			t.Error("the warning does not name just the hosts with firewalls")
		}
		for _, host := range destinations {
			if got, _ := os.ReadFile(filepath.Join(host.Home, name)); string(got) != s.read("data") {
				t.Errorf("%s has no copy named %s", host.Name, name)
			}
		}
	}
	send("local", s.dataset("data"))
	send("remote", "--from", "head:"+s.path("data"))
}
