package sshboot

import (
	"bufio"
	"cmp"
	"errors"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/text/tail"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// endTime is how long a relay has to save its state and go.
	endTime = 3 * time.Second
	// pipeDelay is how long a child of ssh may hold its pipes after ssh has gone.
	pipeDelay = time.Second
	// sshFailed is the exit status of ssh's own failures.
	sshFailed = 255
)

// login is one running ssh.
type login struct {
	cmd           *exec.Cmd
	stdin, stdout *os.File
	reader        *bufio.Reader // of stdout
	noise         string        // the last line there that was not the script's
	exited        chan struct{}
	stderr        tail.Buffer // to be read once exited
}

// startLogin takes over the stand-in.
func startLogin(argv, env []string, standIn *standIn) (_ *login, err error) {
	defer func() {
		if err != nil {
			standIn.close()
		}
	}()
	farIn, stdin, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer farIn.Close()
	stdout, farOut, err := os.Pipe()
	if err != nil {
		_ = stdin.Close()
		return nil, err
	}
	defer farOut.Close()
	l := &login{cmd: exec.Command(argv[0], argv[1:]...), stdin: stdin, stdout: stdout, reader: bufio.NewReader(stdout), exited: make(chan struct{})}
	l.cmd.Stdin, l.cmd.Stdout, l.cmd.Stderr, l.cmd.WaitDelay = farIn, farOut, &l.stderr, pipeDelay
	l.cmd.Env = append(os.Environ(), env...)
	if err := standIn.start(l.cmd); err != nil {
		l.hangUp()
		return nil, err
	}
	go func() {
		defer close(l.exited)
		_ = l.cmd.Wait()
		standIn.close()
	}()
	return l, nil
}

// streams returns ssh's input and output for what follows the script.
func (l *login) streams() duplex {
	_, _ = l.stdin.SetWriteDeadline(time.Time{}), l.stdout.SetReadDeadline(time.Time{})
	return duplex{l.reader, l.stdin, l.hangUp}
}

func (l *login) hangUp() { _, _ = l.stdin.Close(), l.stdout.Close() }

// end hangs up, and kills an ssh that outstays its time.
func (l *login) end(patience time.Duration) {
	l.hangUp()
	select {
	case <-l.exited:
	case <-time.After(patience):
		_ = l.cmd.Process.Kill()
		<-l.exited
	}
}

// abort ends a log-in that may be at a prompt.
func (l *login) abort() {
	if l.cmd.Process.Signal(syscall.Signal(0)) == nil {
		killFamily(l.cmd.Process.Pid)
	}
	l.end(0)
}

// explain ends the log-in after err, and returns the best account of why.
func (l *login) explain(err error) *wire.Fault {
	l.end(endTime)
	if fault, ok := errors.AsType[*wire.Fault](err); ok {
		return fault
	}
	words := l.lastWords()
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return wire.Faultf(wire.Unreachable, "gave up waiting for ssh; the host's shell must start without asking for input (%s)", words)
	case l.cmd.ProcessState.ExitCode() != sshFailed:
		return wire.Faultf(wire.Other, "cannot start a relay over ssh: %s", words)
	case strings.Contains(words, "Permission denied"), strings.Contains(words, "Host key verification failed"):
		return wire.Faultf(wire.Credential, "ssh failed: %s", words)
	case strings.Contains(words, "Stdio forwarding request failed"):
		// A shared connection does not pass the head's reason on.
		return wire.Faultf(wire.Unreachable, "ssh failed: its head refused or failed to connect to it; check its name and port, and AllowTcpForwarding on the head (%s)", words)
	}
	return wire.Faultf(wire.Unreachable, "ssh failed: %s", words)
}

// lastWords is for an ssh that has exited.
func (l *login) lastWords() string {
	return cmp.Or(lastLines(l.stderr), l.noise, l.cmd.ProcessState.String())
}

// lastLines leaves out banners and whatever else came before the script. It
// keeps a few lines, since ssh follows a jump's reason with three of its own.
func lastLines(output tail.Buffer) string {
	var lines []string
	for line := range strings.Lines(string(output)) {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, marker) {
			lines = nil
		} else if line != "" && !strings.HasPrefix(line, "Warning: Permanently added") {
			lines = append(lines, strings.TrimPrefix(line, "ssh: "))
		}
	}
	return strings.Join(lines[max(0, len(lines)-4):], "; ")
}
