package store

import (
	"errors"
	"io/fs"
	"slices"
	"sync/atomic"
	"syscall"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Policy is what the machine's owner has decided about storing.
type Policy struct {
	// Node keeps this node's staging apart from others' on a shared file system.
	Node       string
	KeepSetuid bool
	KeepOwners bool
	// SkipReadBack commits without reading staged data once more.
	SkipReadBack bool
	// NoResume leaves nothing behind of a transfer that does not finish.
	NoResume  bool
	Expiry    *Expiry
	Protected Protected
	// Reclaim, if set, ends transfers to a real path that have lost their
	// client, so that their staging can be resumed.
	Reclaim func(realPath string)
	// AfterCommit, if set, follows each commit. Its error is the outcome's shortfall.
	AfterCommit func(Arrival) error
}

// Disk is a Target in a file system.
type Disk struct {
	Place  Place
	Policy Policy
	Spec   wire.Target
	// Expected is set where the dataset comes from a node, and not from its user.
	Expected *Expected
	// Transfer and Self mark a striped writer's presence.
	Transfer wire.Token
	Self     wire.ID
	Sources  Sources

	steps atomic.Int64
	// With Spec.Atomic, a deputy does the work, in a twin of the folder.
	deputy atomic.Pointer[Disk]
	inTwin bool
}

// Steps implements Target.
func (d *Disk) Steps() int64 {
	if deputy := d.deputy.Load(); deputy != nil {
		return d.steps.Load() + deputy.Steps()
	}
	return d.steps.Load()
}

// Expected is what the user asked a node for.
type Expected struct {
	// Name is the one name that may arrive; with none, a folder's contents do.
	Name string
	// Wildcards lets in whatever Name matches, too.
	Wildcards bool
}

// Check refuses a dataset that brings anything else. A nil Expected takes all.
func (e *Expected) Check(m *dataset.Manifest) error {
	if e == nil {
		return nil
	}
	if e.Name == "" && !m.IsContents() {
		return wire.Faultf(wire.Denied, "refused the dataset: it is not a folder's contents")
	}
	asked := func(top string) bool { return top == e.Name }
	if e.Wildcards {
		asked = dataset.NameMatcher(e.Name)
	}
	if e.Name != "" && (m.IsContents() || slices.ContainsFunc(m.Children(0), func(top int32) bool { return !asked(m.Entries[top].Name) })) {
		return wire.Faultf(wire.Denied, "refused the dataset: it brings other names than %s", safetext.Name(e.Name))
	}
	return nil
}

// RealPath implements Target.
func (d *Disk) RealPath() string { return d.Place.RealPath() }

// Check refuses a place that can be seen to be wrong before any data moves.
func (d *Disk) Check() error {
	_, err := d.inspect(false)
	return err
}

// inspect returns what is at the place, or nil if nothing is. A link there is
// followed if follow is set, or the place is written as a folder.
func (d *Disk) inspect(follow bool) (fs.FileInfo, error) {
	scope, err := d.Place.Open()
	var info fs.FileInfo
	if err == nil {
		defer scope.Close()
		if follow || d.Place.writtenAsFolder() {
			info, err = scope.Stat(d.Place.Path)
		} else {
			info, err = scope.Lstat(d.Place.Path)
		}
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case errors.Is(err, syscall.ENOTDIR), err == nil && !info.IsDir() && d.Place.writtenAsFolder():
		return nil, wire.Faultf(wire.Conflict, "cannot write to %s: a file stands where that needs a folder", safetext.Name(d.Place.Shown))
	case err != nil:
		return nil, dataset.PathFault("write to", d.Place.Shown, err)
	case isSpecial(info):
		return nil, wire.Faultf(wire.Conflict, "cannot write to %s: %w", safetext.Name(d.Place.Shown), errSpecial)
	}
	return info, nil
}

var errSpecial = errors.New("it is a device, a pipe or a socket, which is never replaced")

func isSpecial(info fs.FileInfo) bool {
	return info.Mode()&(fs.ModeDevice|fs.ModeNamedPipe|fs.ModeSocket) != 0
}
