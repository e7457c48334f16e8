// Package ospath reads paths as the kernel does. path/filepath takes "link/.."
// for ".", while the kernel goes to the folder above the link's target.
package ospath

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Clean is filepath.Clean, with the links before each ".." resolved first. It
// fails, as the kernel would, if what precedes a ".." does not exist.
func Clean(path string) (string, error) {
	end := strings.LastIndex("/"+path+"/", "/../")
	if end < 0 {
		return filepath.Clean(path), nil
	}
	resolved, err := filepath.EvalSymlinks(path[:end+2])
	return filepath.Join(resolved, path[end+2:]), err
}

// Plain returns a path that filepath can work on without changing its meaning.
// One that cannot be resolved stays as it is, for its use to fail.
func Plain(path string) string {
	if clean, err := Clean(path); err == nil && path != "" {
		return clean
	}
	return path
}

// Abs is filepath.Abs with Clean's treatment of "..", also where the working
// folder was reached through a link.
func Abs(path string) (string, error) {
	if filepath.IsAbs(path) {
		return Clean(path)
	}
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	return Clean(dir + "/" + path)
}

// Below returns a clean absolute path relative to a folder, if it lies inside.
func Below(folder, path string) (string, bool) {
	if path == folder {
		return ".", true
	}
	return strings.CutPrefix(path, strings.TrimSuffix(folder, "/")+"/")
}

// Descriptor returns the number of this process's open file that the path names,
// as /dev/stdin and /dev/fd/63 do.
func Descriptor(path string) (fd int, ok bool) {
	if fd, ok := map[string]int{"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}[path]; ok {
		return fd, true
	}
	dir, name := filepath.Split(path)
	fd, err := strconv.Atoi(name)
	return fd, err == nil && (dir == "/dev/fd/" || dir == "/proc/self/fd/")
}

// Dup opens the descriptor again. Opening its path fails for a socket, and for
// a pipe that another user made.
func Dup(fd int, name string) (*os.File, error) {
	dup, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(dup), name), nil
}
