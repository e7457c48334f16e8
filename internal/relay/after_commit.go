package relay

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/dataset/store"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/syserr"
	"github.com/treecast/treecast/internal/text/tail"
	"github.com/treecast/treecast/internal/transport/wire"
)

// hooks remembers, across reloads, how each [[after_commit]] command stands.
type hooks struct {
	mu     sync.Mutex
	states map[string]*hookState
}

type hookState struct {
	running sync.Mutex
	failed  bool // the last time
}

func (h *hooks) stateOf(hook config.AfterCommit) *hookState {
	h.mu.Lock()
	defer h.mu.Unlock()
	key := hook.Path + "\x00" + strings.Join(hook.Command, "\x00")
	if h.states == nil {
		h.states = map[string]*hookState{}
	}
	if h.states[key] == nil {
		h.states[key] = &hookState{}
	}
	return h.states[key]
}

// afterCommit runs the commands that an arrival concerns. ctx is the node's: the
// data is in place, so a client that goes away must not cut a reload short.
func (r *request) afterCommit(ctx context.Context, transfer wire.Token, arrival store.Arrival) error {
	var failures []string
	for _, hook := range r.policy.AfterCommit {
		if !concerns(hook, arrival) {
			continue
		}
		state := r.hooks.stateOf(hook)
		state.running.Lock()
		if arrival.Changed || state.failed {
			began := time.Now()
			err := runHook(ctx, hook, "TREECAST_PATH="+arrival.Path, "TREECAST_CLIENT="+r.client, "TREECAST_TRANSFER="+transfer.String())
			if state.failed = err != nil; state.failed {
				failures = append(failures, err.Error())
			}
			r.logVerdict("after_commit", wire.FaultOf(err, wire.Other), zap.Stringer("transfer", transfer), zap.String("client", r.client),
				zap.String("path", safetext.Name(arrival.Path)), zap.String("command", safetext.Name(hook.Command[0])), seconds(time.Since(began)))
		}
		state.running.Unlock()
	}
	if len(failures) == 0 {
		return nil
	}
	return errors.New(strings.Join(failures, "; "))
}

// concerns also counts the links on the way to the hook's path, since a dataset may replace one.
func concerns(hook config.AfterCommit, arrival store.Arrival) bool {
	if hook.Path == "" {
		return true
	}
	links, watched := trail(hook.Path)
	return slices.ContainsFunc(arrival.Parts, func(part string) bool {
		holds := func(other string) bool { _, inside := ospath.Below(part, other); return inside }
		_, liesIn := ospath.Below(watched, part)
		return liesIn || holds(watched) || slices.ContainsFunc(links, holds)
	})
}

func runHook(ctx context.Context, hook config.AfterCommit, environment ...string) error {
	limited, cancel := context.WithTimeout(ctx, hook.Timeout)
	defer cancel()
	var output tail.Buffer
	cmd := exec.CommandContext(limited, hook.Command[0], hook.Command[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), environment...), &output, &output
	// A script's children end with it, and a server that it leaves running is not waited for.
	cmd.SysProcAttr, cmd.WaitDelay = &syscall.SysProcAttr{Setpgid: true}, time.Second
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	var how string
	switch err := cmd.Run(); {
	case err == nil || errors.Is(err, exec.ErrWaitDelay):
		return nil
	case ctx.Err() != nil:
		how = "was ended with the node"
	case limited.Err() != nil:
		how = fmt.Sprintf("was ended after %v", hook.Timeout)
	case cmd.ProcessState == nil:
		how = fmt.Sprintf("could not start (%v)", syserr.Cause(err))
	default:
		how = fmt.Sprintf("failed (%v)", err)
	}
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	if words := strings.Join(lines[max(0, len(lines)-3):], "; "); words != "" {
		how += ": " + safetext.Line(words[max(0, len(words)-500):])
	}
	return fmt.Errorf("the after_commit command %s %s", safetext.Name(path.Base(hook.Command[0])), how)
}
