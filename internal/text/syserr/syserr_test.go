package syserr

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"syscall"
	"testing"
)

func TestCause(t *testing.T) {
	const errno = syscall.EACCES
	worded := fmt.Errorf("%w; try another folder", errno)
	for _, c := range []struct{ err, want error }{
		{nil, nil},
		{worded, worded},
		{fmt.Errorf("saving: %w", &fs.PathError{Op: "open", Path: "a", Err: errno}), errno},
		{&os.LinkError{Op: "rename", Old: "a", New: "b", Err: &fs.PathError{Op: "openat", Path: "b", Err: errno}}, errno},
		{&net.OpError{Op: "listen", Net: "tcp", Err: os.NewSyscallError("bind", errno)}, errno},
	} {
		if got := Cause(c.err); !errors.Is(got, c.want) || fmt.Sprint(got) != fmt.Sprint(c.want) {
			t.Errorf("Cause(%v) = %v, want %v", c.err, got, c.want)
		}
	}
}
