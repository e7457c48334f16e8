//go:build linux

package sshboot_test

import (
	"fmt"
	"os/user"
	"testing"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/launch/sshboot"
	"github.com/treecast/treecast/test/ports"
)

func TestPlacesBeatTheSSHCommand(t *testing.T) {
	s := newEquippedSite(t, "head", "w")
	me, err := user.Current()
	s.must(err)
	// The user's proxy leads to the head alone.
	s.write("proxy", fmt.Sprintf("#!/bin/sh\n[ $1 = head ] && exec %s -W 127.0.0.1:$2 jump\n", s.command))
	s.command += fmt.Sprintf(" -l stranger-to-sshd -p %d -o ControlMaster=no -o RemoteCommand=false -o 'ProxyCommand=%s %%n %%p'", ports.Reserve(t), s.path("proxy"))
	s.write("data", "small")
	s.send(treecast.FromPaths(s.path("data")), fmt.Sprintf("%s@[head:%d]+%[1]s@[w:%[2]d]:", me.Username, s.port))
	s.wantCopies(s.path("data"), "w/data")
}

func TestLoggedInComesBetweenLogInsAndRelays(t *testing.T) {
	s := newSite(t, "closed", "head", "w")
	s.configure("closed", fmt.Sprint("Port ", ports.Reserve(t)))
	// The worker's relay cannot start until the call has come.
	s.write("w/bin/treecast", fmt.Sprintf("#!/bin/sh\nfor _ in $(seq 300); do [ -f '%s' ] && exit; sleep 0.1; done; echo yes >'%s'\n", s.path("called"), s.path("late")))
	var logIns []string
	fleet, err := sshboot.New(sshboot.Config{Command: s.command, Binaries: []string{s.program}, LoggedIn: func() {
		logIns = append(logIns, s.read("w.logins"))
		s.write("called", "")
	}})
	s.must(err)
	defer fleet.Close()
	places, err := place.Parse("closed,head+w:")
	s.must(err)
	ctx, _ := s.client()
	_, err = fleet.Start(ctx, places)
	s.must(err)
	if len(logIns) != 1 || logIns[0] == "" {
		t.Errorf("want one call, after the worker's log-in; the calls saw the log-ins %q", logIns)
	}
	if s.read("late") != "" {
		t.Error("the call waited for the worker's relay")
	}
}
