//go:build linux

package sshboot_test

import (
	"errors"
	"os"
	"testing"

	"github.com/treecast/treecast"
)

func TestUpkeepOverSSH(t *testing.T) {
	s := newEquippedSite(t, "a", "b")
	for _, host := range []string{"a", "b"} {
		s.write(host+"/logs/x.log", host)
	}
	s.must(os.Symlink("logs", s.path("a/link")))
	ctx, client := s.client()
	fleet := treecast.FleetOptions{SSH: s.options().SSH}

	_, err := client.Gather(ctx, "a,b:logs/*.log", s.path("out"), s.options())
	if s.must(err); s.read("out/a/x.log")+s.read("out/b/x.log") != "ab" {
		t.Error("the logs did not arrive")
	}
	copies, _ := client.Verify(ctx, treecast.FromPaths(s.path("a/logs")), []string{"a,b:"}, s.options())
	if copies.Nodes[0].Err != nil || !errors.Is(copies.Nodes[1].Err, treecast.ErrDiffers) {
		t.Errorf("verify found %+v", copies.Nodes)
	}
	removals, _ := client.Remove(ctx, []string{"a:", "a:" + s.path("a"), "a:" + s.dir, "a:link/", "a:link/x.log", "a:logs/.."},
		treecast.RemoveOptions{FleetOptions: fleet, Recursive: true, DryRun: true})
	for i := range 6 {
		if !errors.Is(removals.Nodes[i].Err, treecast.ErrDenied) {
			t.Errorf("it would go on with %+v", removals.Nodes[i])
		}
	}
	_, err = client.Remove(ctx, []string{"a:~/logs", "b:" + s.path("b/logs/*")}, treecast.RemoveOptions{FleetOptions: fleet, Recursive: true})
	s.must(err)
	listed, _ := client.ListAll(ctx, []string{"a,b:logs"}, fleet)
	if !errors.Is(listed.Nodes[0].Err, treecast.ErrNotFound) || listed.Nodes[1].Err != nil || len(listed.Nodes[1].Files) > 0 {
		t.Errorf("what is left: %+v", listed.Nodes)
	}
}
