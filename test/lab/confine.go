//go:build linux

package lab

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// nobody is the user and group that own nothing.
const nobody = 65534

func (c *Cluster) wrapped(wrapper ...string) *Cluster {
	inner := *c
	inner.Wrapper = slices.Concat(c.Wrapper, wrapper)
	return &inner
}

// WithMount returns a cluster whose programs first run mount with these
// arguments. Each has mounts of its own, which end with it; see [Process.Path].
func (c *Cluster) WithMount(options, fileSystem, source, target string) *Cluster {
	return c.wrapped("sh", "-c", `mount -o "$1" -t "$2" "$3" "$4" && shift 4 && exec "$@"`, "sh", options, fileSystem, source, target)
}

// Path returns where to find what the running program sees at an absolute path.
func (p *Process) Path(path string) string {
	return filepath.Join("/proc", strconv.Itoa(p.cmd.Process.Pid), "root", path)
}

// Unprivileged returns a cluster whose programs run as nobody, who is given the
// credentials and all that is now in the host's Home.
func (c *Cluster) Unprivileged(host *Host) (*Cluster, error) {
	for _, dir := range []string{c.dir, host.Home} {
		err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
			if err != nil {
				return err
			}
			return os.Lchown(path, nobody, nobody)
		})
		if err != nil {
			return nil, err
		}
	}
	return c.wrapped("setpriv", fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups", "--pdeathsig=keep"), nil
}

// WithFault returns a cluster whose programs have a system call fail or wait, as
// strace's inject option describes: "error=EIO:when=10+", or "delay_enter=1000".
func (c *Cluster) WithFault(systemCall, fault string) *Cluster {
	return c.wrapped("strace", "-D", "-f", "--seccomp-bpf", "-o", os.DevNull, "-e", "trace="+systemCall, "-e", "inject="+systemCall+":"+fault)
}
