package slurmboot

import (
	"bufio"
	"context"
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/transport/wire"
)

// endTime is how long the relays have to go, and then srun after each signal.
const endTime = 3 * time.Second

// step is one running srun.
type step struct {
	cmd     *exec.Cmd
	stdin   *os.File
	tasks   *tasks
	exited  chan struct{}
	workers sync.WaitGroup
}

func startStep(arguments, nodes []string) (*step, error) {
	farIn, stdin, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer farIn.Close()
	s := &step{cmd: exec.Command("srun", arguments...), stdin: stdin, tasks: newTasks(nodes), exited: make(chan struct{})}
	output, farOut := io.Pipe()
	s.cmd.Stdin, s.cmd.Stdout, s.cmd.Stderr, s.cmd.Env, s.cmd.WaitDelay = farIn, farOut, farOut, environment(), time.Second
	// Ctrl-C is for the client, which then ends the relays in good order.
	s.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := s.cmd.Start(); err != nil {
		_ = stdin.Close()
		return nil, err
	}
	s.workers.Go(func() {
		defer close(s.exited)
		_, _ = s.cmd.Wait(), farOut.Close()
	})
	s.workers.Go(func() {
		defer s.tasks.noteExit()
		for lines := bufio.NewReader(output); ; {
			line, _, err := lines.ReadLine()
			if err != nil {
				return
			}
			s.tasks.note(string(line))
		}
	})
	return s, nil
}

// tell writes a line to every task.
func (s *step) tell(line string) error {
	_ = s.stdin.SetWriteDeadline(time.Now().Add(launch.StepTime))
	_, err := s.stdin.WriteString(line + "\n")
	return err
}

// ask gives an order, and waits until each task has answered or failed.
func (s *step) ask(ctx context.Context, order func() error) {
	s.tasks.expectAnswers()
	if err := order(); os.IsTimeout(err) {
		s.tasks.giveUp(func(*task) bool { return true }, wire.Faultf(wire.Unreachable, "srun stopped passing its input on; a node may have frozen"))
	}
	s.tasks.awaitAnswers(ctx)
}

func (s *step) keepAlive() {
	s.workers.Go(func() {
		for {
			select {
			case <-time.After(launch.HeartbeatEvery):
				_ = s.tell("")
			case <-s.exited:
				return
			}
		}
	})
}

// end hangs up. An srun that still waits for a node is told to kill the step, and then killed.
func (s *step) end() {
	_ = s.stdin.Close()
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		select {
		case <-s.exited:
		case <-time.After(endTime):
			_ = syscall.Kill(-s.cmd.Process.Pid, signal)
		}
	}
	s.workers.Wait()
}
