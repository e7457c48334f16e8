package dataset

import (
	"errors"
	"strings"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/syserr"
	"github.com/treecast/treecast/internal/transport/wire"
)

// PathFault words a file system error as "cannot ACTION PATH: CAUSE", with the
// path that the user knows in place of the one that the call used.
func PathFault(action, path string, err error) *wire.Fault {
	if fault, ok := errors.AsType[*wire.Fault](err); ok {
		return fault
	}
	cause := syserr.Cause(err)
	// os.Root does not export this error.
	if strings.Contains(cause.Error(), "path escapes from parent") {
		return wire.Faultf(wire.Denied, "cannot %s %s: a symbolic link on the way is absolute or leads outside the root", action, safetext.Name(path))
	}
	return wire.Faultf(wire.FaultOf(cause, wire.Disk).Cause, "cannot %s %s: %w", action, safetext.Name(path), cause)
}
