package wire

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"syscall"

	"github.com/treecast/treecast/internal/text/safetext"
)

// Cause is the kind of a failure. It is an error itself, for errors.Is, and
// its text is what reports and metrics show.
type Cause string

// The causes. A peer treats one that it does not know like Other.
const (
	Unreachable Cause = "unreachable"
	Credential  Cause = "credential"
	Denied      Cause = "denied"
	NotFound    Cause = "not_found"
	Conflict    Cause = "conflict"
	NoSpace     Cause = "no_space"
	Disk        Cause = "disk"
	Damaged     Cause = "damaged"
	Incomplete  Cause = "incomplete"
	Differs     Cause = "differs"
	Limit       Cause = "limit"
	Protocol    Cause = "protocol"
	Canceled    Cause = "canceled"
	Usage       Cause = "usage"
	Other       Cause = "other"
)

// Causes lists them all.
var Causes = []Cause{Unreachable, Credential, Denied, NotFound, Conflict, NoSpace, Disk, Damaged, Incomplete, Differs, Limit, Protocol, Canceled, Usage, Other}

func (c Cause) Error() string { return string(c) }

// Fault is a failure in a form that can travel.
type Fault struct {
	Cause   Cause  `cbor:"1,keyasint"`
	Message string `cbor:"2,keyasint"`

	wrapped error // stays on the machine where the failure happened
}

// Faultf makes a Fault. It keeps what %w wraps.
func Faultf(cause Cause, format string, args ...any) *Fault {
	err := fmt.Errorf(format, args...)
	return &Fault{Cause: cause, Message: err.Error(), wrapped: errors.Unwrap(err)}
}

// Error returns the message, which may come from a peer, safe for a terminal.
func (f *Fault) Error() string { return safetext.Line(f.Message) }

// Is matches the fault's cause, and the errors of io/fs that mean the same.
func (f *Fault) Is(target error) bool {
	return target == error(f.Cause) || target == fs.ErrNotExist && f.Cause == NotFound || target == fs.ErrPermission && f.Cause == Denied
}

func (f *Fault) Unwrap() error { return f.wrapped }

// Usagef makes the error for a mistake in a call, a command or a configuration.
func Usagef(format string, args ...any) error { return Faultf(Usage, format, args...) }

// AsUsage marks an error, if there is one, as such a mistake.
func AsUsage(err error) error {
	if err == nil {
		return nil
	}
	return Usagef("%w", err)
}

// KnownCause is the fault's cause, or Other for one that a newer peer has given.
func (f *Fault) KnownCause() Cause {
	if slices.Contains(Causes, f.Cause) {
		return f.Cause
	}
	return Other
}

// FaultOf turns any error into a Fault, with the cause that it shows, or else
// the one given. It returns nil for nil.
func FaultOf(err error, otherwise Cause) *Fault {
	if err == nil {
		return nil
	}
	cause := otherwise
	switch inner, isFault := errors.AsType[*Fault](err); {
	case isFault:
		cause = inner.Cause
	case errors.Is(err, fs.ErrNotExist):
		cause = NotFound
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.EROFS):
		cause = Denied
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		cause = NoSpace
	case errors.Is(err, syscall.ENOTDIR), errors.Is(err, syscall.EISDIR):
		cause = Conflict
	}
	return &Fault{Cause: cause, Message: err.Error(), wrapped: err}
}
