//go:build linux

package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// namespace is the name by which "ip netns" knows a network namespace.
type namespace string

func (n namespace) path() string { return filepath.Join("/run/netns", string(n)) }

// etc holds the files that "ip netns exec" shows in place of those in /etc.
func (n namespace) etc() string { return filepath.Join("/etc/netns", string(n)) }

// do calls f on a thread inside the namespace. Sockets, devices and child
// processes that f makes belong there; goroutines that it starts do not.
func (n namespace) do(f func() error) error {
	inside, err := os.Open(n.path())
	if err != nil {
		return err
	}
	defer inside.Close()

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return err
	}
	defer home.Close()
	if err := unix.Setns(int(inside.Fd()), unix.CLONE_NEWNET); err != nil {
		return fmt.Errorf("enter %s: %w", n, err)
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			panic(fmt.Errorf("a thread is stuck in %s: %w", n, err))
		}
	}()
	return f()
}

// script is the standard input of ip, tc or nft.
type script struct{ bytes.Buffer }

func (s *script) add(format string, args ...any) { fmt.Fprintf(s, format+"\n", args...) }

func (s *script) feed(ctx context.Context, argv ...string) error {
	if s.Len() == 0 {
		return nil
	}
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Stdin = s
	// Ctrl-C at the terminal must not cut the clean-up short.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", argv[0], err, bytes.TrimSpace(out))
	}
	return nil
}

func (n namespace) ip(ctx context.Context, s *script) error {
	return n.do(func() error { return s.feed(ctx, "ip", "-batch", "-") })
}

func (n namespace) tc(ctx context.Context, s *script) error {
	return n.do(func() error { return s.feed(ctx, "tc", "-batch", "-") })
}

func (n namespace) nft(ctx context.Context, s *script) error {
	return n.do(func() error { return s.feed(ctx, "nft", "-f", "-") })
}

// readNet reads a file of /proc/net as the namespace sees it.
func (n namespace) readNet(name string) (lines []string, err error) {
	err = n.do(func() error {
		text, err := os.ReadFile("/proc/thread-self/net/" + name)
		lines = strings.Split(string(text), "\n")
		return err
	})
	return lines, err
}

// killInside ends the processes that left their group, as sshd's sessions do.
func killInside(namespaces []namespace) error {
	ours := make(map[uint64]bool)
	for _, n := range namespaces {
		var stat unix.Stat_t
		if unix.Stat(n.path(), &stat) == nil {
			ours[stat.Ino] = true
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	return Until(ctx, func() (bool, error) {
		entries, err := os.ReadDir("/proc")
		empty := true
		for _, entry := range entries {
			var stat unix.Stat_t
			pid, _ := strconv.Atoi(entry.Name())
			if pid > 0 && unix.Stat("/proc/"+entry.Name()+"/ns/net", &stat) == nil && ours[stat.Ino] && pid != os.Getpid() {
				empty = false
				_ = unix.Kill(pid, unix.SIGKILL) // It may have ended by itself.
			}
		}
		return empty, err
	})
}

func removeNamespaces(namespaces []namespace) error {
	var s script
	var errs []error
	for _, n := range namespaces {
		if _, err := os.Stat(n.path()); err == nil {
			s.add("netns delete %s", n)
		}
		errs = append(errs, os.RemoveAll(n.etc()))
	}
	return errors.Join(append(errs, s.feed(context.Background(), "ip", "-force", "-batch", "-"))...)
}

// Until polls until ready reports true or an error, or ctx ends.
func Until(ctx context.Context, ready func() (bool, error)) error {
	tick := time.NewTicker(10 * time.Millisecond)
	defer tick.Stop()
	for {
		if ok, err := ready(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-tick.C:
		}
	}
}
