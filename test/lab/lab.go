//go:build linux

package lab

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

// Lab is a running topology.
type Lab struct {
	// Dir holds the hosts' folders and is removed with the lab.
	Dir string

	prefix   string // of every namespace's name
	logDir   string
	bridges  namespace
	networks []*network
	hosts    []*Host
	lines    []*delayLine

	mu        sync.Mutex
	processes []*Process
}

// Build makes the lab. The caller must close it, after an interrupt too.
func Build(ctx context.Context, topology Topology) (*Lab, error) {
	if os.Geteuid() != 0 {
		return nil, errors.New("the lab makes network namespaces: run it as root")
	}
	prefix := "treecast-" + strings.ToLower(rand.Text()[:8])
	dir, err := os.MkdirTemp(topology.Dir, prefix)
	if err != nil {
		return nil, err
	}
	l := &Lab{Dir: dir, prefix: prefix, logDir: filepath.Join(dir, "logs"), bridges: namespace(prefix)}
	if topology.LogDir != "" {
		l.logDir = filepath.Join(topology.LogDir, prefix)
	}
	// Some servers drop to an unprivileged user, who must reach the roots.
	err = errors.Join(os.Chmod(dir, 0o755), os.MkdirAll(l.logDir, 0o755), l.layOut(topology))
	if err == nil {
		err = l.wire(ctx)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("build the lab: %w", err), l.Close())
	}
	return l, nil
}

// Host returns the host of that name, or nil.
func (l *Lab) Host(name string) *Host {
	for _, host := range l.hosts {
		if host.Name == name {
			return host
		}
	}
	return nil
}

// Numbered returns the hosts stem1, stem2 and so on.
func (l *Lab) Numbered(stem string) []*Host {
	var hosts []*Host
	for {
		host := l.Host(fmt.Sprint(stem, len(hosts)+1))
		if host == nil {
			return hosts
		}
		hosts = append(hosts, host)
	}
}

// Close ends the lab's processes and removes its namespaces and files.
func (l *Lab) Close() error {
	l.mu.Lock()
	processes := l.processes
	l.mu.Unlock()
	Kill(processes...)
	err := killInside(l.namespaces())
	for _, line := range l.lines {
		line.close()
	}
	return errors.Join(err, removeNamespaces(l.namespaces()), os.RemoveAll(l.Dir))
}

func (l *Lab) namespaces() []namespace {
	all := []namespace{l.bridges}
	for _, host := range l.hosts {
		all = append(all, host.namespace)
	}
	return all
}
