package wire

import (
	"slices"
	"strings"
)

// Features has a bit for each option that the first release would skip in silence.
type Features uint64

// The features.
const (
	// FeatureListing is Source's CopyLinks, CopyUnsafeLinks, Chmod and NoPerms.
	FeatureListing Features = 1 << iota
	// FeatureOrigins is Order's Origins and Probes.
	FeatureOrigins
	// FeatureFilter is a Selection, and rules that include.
	FeatureFilter
	// FeatureWildcards is Wildcards in a Source or a ListQuery.
	FeatureWildcards
	// FeatureAtomic is Target.Atomic.
	FeatureAtomic
	// FeatureForecast is Outcome's WrittenNames and Room.
	FeatureForecast
	// FeatureRDMA is Tuning.NeedsRDMA.
	FeatureRDMA

	AllFeatures = FeatureListing | FeatureOrigins | FeatureFilter | FeatureWildcards | FeatureAtomic | FeatureForecast | FeatureRDMA
)

// TooOld is the fault of a node that lacks what the user asked for.
func TooOld(what string) *Fault {
	return Faultf(Protocol, "its treecast is too old for %s; upgrade it", what)
}

const filterFlags = "--include and --files-from"

func needsFilter(rules []string, only Selection) bool {
	return len(only.Paths) > 0 || slices.ContainsFunc(rules, func(rule string) bool { return strings.HasPrefix(rule, "+ ") || rule == "!" })
}

// CheckFeatures refuses a source that would ignore one of the options.
func (s *Source) CheckFeatures(has Features) *Fault {
	switch {
	case has&FeatureListing == 0 && (s.CopyLinks || s.CopyUnsafeLinks || s.NoPerms || s.Chmod != ""):
		return TooOld("--copy-links, --copy-unsafe-links, --chmod and --no-perms")
	case has&FeatureFilter == 0 && needsFilter(s.Exclude, s.Only):
		return TooOld(filterFlags)
	}
	return nil
}

// CheckFeatures refuses a writer that would ignore one of the options.
func (t *Target) CheckFeatures(has Features) *Fault {
	switch {
	case has&FeatureAtomic == 0 && t.Atomic:
		return TooOld("--atomic")
	case has&FeatureFilter == 0 && t.Delete && needsFilter(t.Exclude, t.Only):
		return TooOld("--delete with " + filterFlags)
	}
	return nil
}

// CheckFeatures refuses a node that would run a job and ignore the choice of RDMA.
func (t *Tuning) CheckFeatures(has Features) *Fault {
	if t.NeedsRDMA && has&FeatureRDMA == 0 {
		return TooOld("RDMA")
	}
	return nil
}

// HasWildcard reports whether a path could stand for others.
func HasWildcard(path string) bool { return strings.ContainsAny(path, "*?[") }

// ExplainNotFound adds that an old node looked for a pattern as it was written.
func ExplainNotFound(fault *Fault, path string, has Features) *Fault {
	if fault.Cause != NotFound || has&FeatureWildcards != 0 || !HasWildcard(path) {
		return fault
	}
	return Faultf(NotFound, "%v, and %v", fault, TooOld("wildcards"))
}
