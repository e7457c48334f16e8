//go:build linux

package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// Process is a program on a host. Its output goes to files in the lab's logs.
type Process struct {
	host           *Host
	name           string
	cmd            *exec.Cmd
	stdout, stderr string
	started        time.Time

	done  chan struct{}
	ended time.Time // set before done is closed, as is err
	err   error
}

// Start runs a program in the host's home folder, until it ends or the lab closes.
func (h *Host) Start(argv ...string) (*Process, error) {
	p := &Process{host: h, name: filepath.Base(argv[0]), done: make(chan struct{})}
	stdout, err := os.CreateTemp(h.lab.logDir, h.Name+"-"+p.name+"-*.out")
	if err != nil {
		return nil, err
	}
	defer stdout.Close()
	p.stdout, p.stderr = stdout.Name(), strings.TrimSuffix(stdout.Name(), ".out")+".err"
	stderr, err := os.Create(p.stderr)
	if err != nil {
		return nil, err
	}
	defer stderr.Close()

	p.cmd = exec.Command("ip", append([]string{"netns", "exec", string(h.namespace)}, argv...)...)
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = h.Home, stdout, stderr
	p.cmd.Env = append(h.environment(), "PATH="+os.Getenv("PATH"))
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	p.started = time.Now()
	if err := p.cmd.Start(); err != nil {
		return nil, fmt.Errorf("start %s: %w", p, err)
	}
	go func() {
		p.err = p.cmd.Wait()
		p.ended = time.Now()
		close(p.done)
	}()
	h.lab.mu.Lock()
	defer h.lab.mu.Unlock()
	h.lab.processes = append(h.lab.processes, p)
	return p, nil
}

// Run starts a program and waits for it.
func (h *Host) Run(ctx context.Context, argv ...string) (*Process, error) {
	p, err := h.Start(argv...)
	if err != nil {
		return nil, err
	}
	return p, p.Wait(ctx)
}

// StartServer starts a program and waits until it listens on a port.
func (h *Host) StartServer(ctx context.Context, protocol Protocol, port uint16, argv ...string) (*Process, error) {
	p, err := h.Start(argv...)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, 30*time.Second, fmt.Errorf("%s did not open port %d", p, port))
	defer cancel()
	return p, Until(ctx, func() (bool, error) {
		if p.Ended() {
			return false, errors.Join(fmt.Errorf("%s ended before it opened port %d", p, port), p.Wait(ctx))
		}
		return h.listens(protocol, port)
	})
}

func (p *Process) String() string { return p.name + " on " + p.host.Name }

// Wait returns once the program has ended; its error quotes the last output.
// If ctx ends first, the program runs on.
func (p *Process) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return fmt.Errorf("wait for %s: %w", p, context.Cause(ctx))
	case <-p.done:
	}
	if p.err != nil {
		text := strings.TrimSpace(p.Stderr())
		return fmt.Errorf("%s: %w: %s", p, p.err, text[max(0, len(text)-1500):])
	}
	return nil
}

// Ended reports whether the program has ended.
func (p *Process) Ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// ExitCode is -1 while the program runs, and if a signal ended it.
func (p *Process) ExitCode() int {
	if !p.Ended() {
		return -1
	}
	return p.cmd.ProcessState.ExitCode()
}

// Elapsed is the time from the program's start to its end, or until now.
func (p *Process) Elapsed() time.Duration {
	if !p.Ended() {
		return time.Since(p.started)
	}
	return p.ended.Sub(p.started)
}

// Signal signals the program and its children, unless it has ended.
func (p *Process) Signal(signal syscall.Signal) {
	if !p.Ended() {
		_ = syscall.Kill(-p.cmd.Process.Pid, signal) // It may have ended just now.
	}
}

// Kill ends the programs together with SIGKILL, and waits for them.
func Kill(processes ...*Process) {
	for _, p := range processes {
		p.Signal(syscall.SIGKILL)
	}
	for _, p := range processes {
		<-p.done
	}
}

// Stdout returns what the program has written to standard output so far.
func (p *Process) Stdout() string { return readLog(p.stdout) }

// Stderr returns what the program has written to standard error so far.
func (p *Process) Stderr() string { return readLog(p.stderr) }

func readLog(path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		return err.Error()
	}
	return string(text)
}
