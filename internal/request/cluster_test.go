package request

import (
	"slices"
	"testing"

	"github.com/treecast/treecast/internal/transport/wire"
)

func TestWorkerNamedWithoutItsHeadIsPointedTo(t *testing.T) {
	head := wire.Member{Name: "head", Workers: []wire.Member{{Name: "w1", Instance: wire.Token{1}}, {Name: "w2", Instance: wire.Token{2}}}}
	var r call
	r.cluster = &view{&wire.Members{Members: []wire.Member{head}}, wire.Route{{Host: "head", Port: 7441}}}
	unreached := wire.Faultf(wire.Unreachable, "no such host")
	r.pointToHeads([]wire.Verdict{{Node: "w1", Fault: unreached}, {Node: "w2"}, {Node: "head", Fault: unreached}})
	if want := []string{"w1 is a worker; write head+w1"}; !slices.Equal(r.warnings, want) {
		t.Errorf("%q", r.warnings)
	}
}
