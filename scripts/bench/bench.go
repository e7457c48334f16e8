//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// bench is what all the scenarios of one command share.
type bench struct {
	options
	memory   string // a tmpfs for datasets and labs
	logDir   string // empty unless logs are kept
	hardware string

	datasets  memo[string, dataset]
	baselines memo[baselineKey, time.Duration]
}

func newBench(ctx context.Context, opts options) (*bench, error) {
	if os.Geteuid() != 0 {
		return nil, errors.New("the benchmark makes network namespaces: run it as root")
	}
	memory, err := os.MkdirTemp("", "treecast-bench-")
	if err != nil {
		return nil, err
	}
	// /dev/shm has too few inodes for three copies of a million files.
	if err := unix.Mount("tmpfs", memory, "tmpfs", 0, "size=75%,nr_inodes=0,mode=755"); err != nil {
		return nil, errors.Join(fmt.Errorf("mount a tmpfs: %w", err), os.Remove(memory))
	}
	b := &bench{options: opts, memory: memory, hardware: describeHardware()}
	switch {
	case opts.binary != "":
		b.binary, err = filepath.Abs(opts.binary)
	case opts.treecast:
		b.binary, err = b.build(ctx, "cmd/treecast")
	}
	if err == nil && opts.verbose {
		b.logDir, err = os.MkdirTemp("", "treecast-bench-logs-")
		fmt.Fprintln(os.Stderr, "logs are kept in", b.logDir)
	}
	if err != nil {
		return nil, errors.Join(err, b.close())
	}
	return b, nil
}

func (b *bench) close() error {
	return errors.Join(unix.Unmount(b.memory, unix.MNT_DETACH), os.Remove(b.memory))
}

func (b *bench) build(ctx context.Context, pkg string) (string, error) {
	binary := filepath.Join(b.memory, filepath.Base(pkg))
	cmd := exec.CommandContext(ctx, "go", "build", "-C", b.repo, "-o", binary, "./"+pkg)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", pkg, err, out)
	}
	return binary, nil
}

// measure runs one side of a scenario. One failed run voids the others.
func (b *bench) measure(ctx context.Context, s scenario, side side) series {
	t := &trial{bench: b, scenario: s.name}
	taken := series{Hardware: b.hardware, Runs: b.runs}
	var err error
	for ; t.run < b.runs && err == nil; t.run++ {
		err = s.part(side).measure(ctx, t)
	}
	if err = errors.Join(err, b.dropDatasets()); err != nil {
		taken.Error = err.Error()
		return taken
	}
	taken.Measurements = t.measurements
	return taken
}

// trial is a scenario being measured.
type trial struct {
	*bench
	scenario string
	run      int

	mu           sync.Mutex
	measurements []measurement
}

func (t *trial) record(f figure, tool string, s sample) {
	t.mu.Lock()
	defer t.mu.Unlock()
	label := f.Name
	if f.Destinations > 0 {
		label = fmt.Sprintf("%s to %d", f.Name, f.Destinations)
	}
	fmt.Fprintf(os.Stderr, "%s, run %d: %s: %s: %s %s\n", t.scenario, t.run+1, tool, label, s, f.Unit)
	for i := range t.measurements {
		if m := &t.measurements[i]; m.Name == f.Name && m.Destinations == f.Destinations && m.Tool == tool {
			m.Samples = append(m.Samples, s)
			return
		}
	}
	t.measurements = append(t.measurements, measurement{figure: f, Tool: tool, Samples: []sample{s}})
}

// report records a plain value of treecast's.
func (t *trial) report(name, unit string, value float64, goal target) {
	t.record(figure{Name: name, Unit: unit, Target: goal}, treecastName, sample{Value: value})
}

// memo computes the value of each key once.
type memo[K comparable, V any] struct {
	mu     sync.Mutex
	values map[K]V
}

func (m *memo[K, V]) get(key K, compute func() (V, error)) (V, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if value, ok := m.values[key]; ok {
		return value, nil
	}
	value, err := compute()
	if err == nil {
		if m.values == nil {
			m.values = make(map[K]V)
		}
		m.values[key] = value
	}
	return value, err
}

func describeHardware() string {
	read := func(path string) string {
		text, _ := os.ReadFile(path) // What cannot be read is left blank.
		return strings.TrimSpace(string(text))
	}
	_, model, _ := strings.Cut(read("/proc/cpuinfo"), "model name\t: ")
	model, _, _ = strings.Cut(model, "\n")
	if model == "" {
		model = runtime.GOARCH
	}
	var info unix.Sysinfo_t
	_ = unix.Sysinfo(&info) // It fails only for a bad pointer.
	kernel, _, _ := strings.Cut(read("/proc/sys/kernel/osrelease"), "-")
	return fmt.Sprintf("%d cores of %s, %.0f GiB, Linux %s with %s as its default congestion control",
		runtime.NumCPU(), model, float64(info.Totalram)*float64(info.Unit)/gib, kernel, read("/proc/sys/net/ipv4/tcp_congestion_control"))
}
