package sshboot

import (
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"
)

// standIn is a terminal that nobody sees. A command that writes to it is about
// to prompt, and is killed before it can answer. Having no terminal would not
// do, since ssh then sends empty passwords; nor would BatchMode, which reaches
// neither jumps nor wrappers. A nil standIn leaves a command's terminal alone.
type standIn struct {
	near, far *os.File
	decided   sync.Once // by the first write or by disarm
	prompted  bool
	watcher   sync.WaitGroup
}

// openStandIn returns nil if there is no terminal to stand in for.
func openStandIn() (*standIn, error) {
	terminal, err := openTerminal()
	if err != nil {
		return nil, nil //nolint:nilerr // having none is no failure
	}
	_ = terminal.Close()
	near, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil, err
	}
	s := &standIn{near: near}
	var name string
	// Unlike Fd, this leaves a Read open to being ended by Close.
	raw, err := near.SyscallConn()
	if err == nil {
		_ = raw.Control(func(fd uintptr) { name, err = unlockFarEnd(int(fd)) })
	}
	if err == nil {
		s.far, err = os.OpenFile(name, os.O_RDWR|syscall.O_NOCTTY, 0)
	}
	if err != nil {
		_ = near.Close()
		return nil, err
	}
	return s, nil
}

// start starts the command. Close s only once that has exited: it hangs up.
func (s *standIn) start(cmd *exec.Cmd) error {
	if s == nil {
		return cmd.Start()
	}
	cmd.ExtraFiles = []*os.File{s.far}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true, Ctty: 3}
	if err := cmd.Start(); err != nil {
		return err
	}
	s.watcher.Go(func() {
		if n, _ := s.near.Read(make([]byte, 1)); n > 0 {
			s.decided.Do(func() {
				s.prompted = true
				_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
				_ = s.near.Close() // for what we may not signal, as under sudo
			})
		}
		_, _ = io.Copy(io.Discard, s.near)
	})
	return nil
}

// disarm spares the command from now on, unless it has prompted.
func (s *standIn) disarm() (prompted bool) {
	if s == nil {
		return false
	}
	s.decided.Do(func() {})
	return s.prompted
}

func (s *standIn) close() {
	if s != nil {
		_, _ = s.far.Close(), s.near.Close()
		s.watcher.Wait()
	}
}
