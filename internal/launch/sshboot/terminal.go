package sshboot

import (
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/text/safetext"
)

// terminalTurn belongs to the process, as the terminal does: a program may run
// several transfers at once.
var terminalTurn = semaphore.NewWeighted(1)

// openTerminal opens the one on which ssh would prompt.
func openTerminal() (*os.File, error) { return os.OpenFile("/dev/tty", os.O_RDWR, 0) }

// enter runs ssh until it has got in, and returns the host's system. An ssh
// that would prompt is run again, when it can have the terminal to itself.
func (h *host) enter(ctx context.Context, env []string, argv func(attended bool) []string) (system string, err error) {
	standIn, err := openStandIn()
	if err == nil {
		if system, err = h.attempt(ctx, argv(false), env, standIn); !standIn.disarm() {
			return system, err
		}
		h.login.end(0)
		h.login = nil
	}
	if err := terminalTurn.Acquire(ctx, 1); err != nil {
		return "", err
	}
	defer terminalTurn.Release(1)
	terminal, err := openTerminal()
	if err != nil {
		return "", err
	}
	defer terminal.Close()
	restore := saveModes(int(terminal.Fd()))
	_, _ = fmt.Fprintf(terminal, "Logging in to %s\n", safetext.Line(h.label))
	if system, err = h.attempt(ctx, argv(true), env, nil); err != nil && h.login != nil {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			h.login.abort()
		}
		h.login.end(endTime)
		restore()
		_, _ = fmt.Fprintf(terminal, "\nCould not log in to %s\n", safetext.Line(h.label))
	}
	return system, err
}

func (h *host) attempt(ctx context.Context, argv, env []string, standIn *standIn) (system string, err error) {
	if h.login, err = startLogin(argv, env, standIn); err != nil {
		return "", err
	}
	defer context.AfterFunc(ctx, h.login.abort)()
	return h.login.greet()
}

// saveModes is for an ssh that is killed while echo is off. Restoring also
// discards half a password, which the shell would otherwise read and show.
func saveModes(terminal int) (restore func()) {
	before, err := unix.IoctlGetTermios(terminal, getModes)
	if err != nil {
		return func() {}
	}
	return func() {
		// A background job would be stopped for it, and the modes are not its own.
		if owner, _ := unix.IoctlGetInt(terminal, unix.TIOCGPGRP); owner == unix.Getpgrp() {
			_ = unix.IoctlSetTermios(terminal, flushAndSetModes, before)
		}
	}
}

// killFamily also reaches the ssh of a jump or under a wrapper, which would
// stay at its prompt. On the user's terminal they have no group of their own.
func killFamily(pid int) {
	children := childrenOf(pid)
	_ = unix.Kill(pid, unix.SIGKILL)
	for _, child := range children {
		killFamily(child)
	}
}
