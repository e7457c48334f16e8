// Package syserr fits the operating system's errors into messages that name
// the path or the address themselves.
package syserr

import (
	"errors"
	"io/fs"
	"os"
)

// Cause strips the operation, the paths and the addresses from the error of a
// system call, with all that was wrapped around them. Others stay as they are.
func Cause(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return Cause(path.Err)
	}
	if link, ok := errors.AsType[*os.LinkError](err); ok {
		return Cause(link.Err)
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		return Cause(call.Err)
	}
	return err
}
