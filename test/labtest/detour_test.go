//go:build linux && lab

package labtest

import "testing"

func TestDetourResumesAndLeavesNoStaging(t *testing.T) {
	b, s, relay, far := cutDirectLink(t)
	before := b.traffic(relay).Sent
	s.ends(exitAll)
	b.arrived(far)
	// Half of the file is missing, and probes add up to a third of it.
	b.between("the relay sent", b.traffic(relay).Sent-before, 0.2, 0.95)
}
