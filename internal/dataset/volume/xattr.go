package volume

import (
	"errors"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// CopyExtendedAttributes leaves one file with just those of another, and so on Linux with its ACLs.
func CopyExtendedAttributes(from, to *os.File) error {
	want, errFrom := extendedAttributes(from)
	has, errTo := extendedAttributes(to)
	errs := []error{errFrom, errTo}
	for name := range has {
		if _, wanted := want[name]; !wanted {
			errs = append(errs, unix.Fremovexattr(int(to.Fd()), name))
		}
	}
	for name, value := range want {
		if now, set := has[name]; !set || string(now) != string(value) {
			errs = append(errs, unix.Fsetxattr(int(to.Fd()), name, value, 0))
		}
	}
	return errors.Join(errs...)
}

func extendedAttributes(file *os.File) (map[string][]byte, error) {
	list, err := sized(func(buf []byte) (int, error) { return unix.Flistxattr(int(file.Fd()), buf) })
	if errors.Is(err, errors.ErrUnsupported) {
		return nil, nil
	}
	values := map[string][]byte{}
	for name := range strings.SplitSeq(string(list), "\x00") {
		if name != "" && err == nil {
			values[name], err = sized(func(buf []byte) (int, error) { return unix.Fgetxattr(int(file.Fd()), name, buf) })
		}
	}
	return values, err
}

// sized makes a call that tells, given no buffer, how large one must be.
func sized(call func([]byte) (int, error)) ([]byte, error) {
	size, err := call(nil)
	if err != nil || size == 0 {
		return nil, err
	}
	buf := make([]byte, size)
	size, err = call(buf)
	return buf[:max(size, 0)], err
}
