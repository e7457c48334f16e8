package treecast

import (
	"github.com/treecast/treecast/internal/request"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Errors for errors.Is. The error of a transfer matches the cause of every
// destination that failed; [Destination.Err] has each one's own.
var (
	// ErrUsage means that the call or a configuration file is wrong, and nothing was started.
	ErrUsage error = wire.Usage
	// ErrPartial means that some of the data arrived at some destinations.
	ErrPartial = request.ErrPartial
	// ErrSeveralNodes is the usage error of [Client.Get] or [Client.List] for a place
	// that names several nodes, which [Client.Gather] and [Client.ListAll] take.
	ErrSeveralNodes = request.ErrSeveralNodes

	// ErrUnreachable means that a node could not be reached, or was lost.
	ErrUnreachable error = wire.Unreachable
	// ErrCredential means that one side refused the other's credential.
	ErrCredential error = wire.Credential
	// ErrDenied means that roots, rules or file permissions forbid it. Such an
	// error also matches fs.ErrPermission.
	ErrDenied error = wire.Denied
	// ErrNotFound means that a file, a job or a member does not exist. Such an
	// error also matches fs.ErrNotExist.
	ErrNotFound error = wire.NotFound
	// ErrConflict means that something is in the way, as a folder is of a file.
	ErrConflict error = wire.Conflict
	// ErrNoSpace means that a disk or a quota is full.
	ErrNoSpace error = wire.NoSpace
	// ErrDamaged means that data kept failing its checks, and was not committed.
	ErrDamaged error = wire.Damaged
	// ErrIncomplete means that all arrived but the files in [Report.Unsent], or
	// what the error says that a destination could not take or delete.
	ErrIncomplete error = wire.Incomplete
	// ErrDiffers means that a copy is not the same as the source, or as the others.
	ErrDiffers error = wire.Differs
	// ErrLimit means that a node is at one of its limits.
	ErrLimit error = wire.Limit
)

// asError keeps a nil fault from becoming an error that is not nil.
func asError(fault *wire.Fault) error {
	if fault == nil {
		return nil
	}
	return fault
}
