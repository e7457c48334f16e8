package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	exitOK          = 0
	exitFailed      = 1
	exitUsage       = 2
	exitPartial     = 3
	exitInterrupted = 130
)

var errInterrupted = wire.Faultf(wire.Canceled, "interrupted")

// shown marks an error that the user has been told of already.
type shown struct{ error }

func (s shown) Unwrap() error { return s.error }

func exitCode(err error) int {
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errInterrupted):
		return exitInterrupted
	case errors.Is(err, treecast.ErrPartial): // before usage, which may be one node's complaint
		return exitPartial
	case errors.Is(err, treecast.ErrUsage):
		return exitUsage
	}
	return exitFailed
}

// Execute runs the command that args name, tells of its failure, and returns
// the exit code. It takes over the process's signals.
func Execute(root *cobra.Command, args []string) int {
	stdout := &output{to: root.OutOrStdout()}
	root.SetOut(stdout)
	named, _, _ := root.Find(args)
	root.SetArgs(withoutHumanReadable(named, args))
	parsed := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := checkFlags(cmd)
		parsed = err == nil
		return err
	}
	// Programs that asked for JSON get an object even if the command printed none.
	lastWord := func(err error) {
		if asksForJSON(args) {
			stdout.first.Do(func() { _ = printJSON(stdout.to, failureJSON(named, err)) })
		}
	}
	ctx, release := watchSignals(func() {
		lastWord(errInterrupted)
		os.Exit(exitInterrupted)
	})
	defer release()

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case readerLeft(stdout):
		return exitFailed
	case err == nil && stdout.err == nil:
		return exitOK
	case err == nil:
		err = stdout.err
	case !parsed:
		err = wire.AsUsage(err)
	case ctx.Err() != nil && !errors.Is(err, errInterrupted):
		err = errInterrupted
	}
	if _, told := errors.AsType[shown](err); !told {
		display.NewPrinter(root.ErrOrStderr()).Error(errorText(err))
	}
	if !parsed {
		root.PrintErrf("See '%s --help'.\n", cmd.CommandPath())
	}
	lastWord(err)
	return exitCode(err)
}

func errorText(err error) string {
	if err == nil {
		return ""
	}
	return safetext.Line(safetext.WithoutSecrets(err.Error()))
}

// interruption returns err, unless that comes of a signal; then it says what
// the user can do next.
func interruption(ctx context.Context, err error, next string) error {
	if err == nil || ctx.Err() == nil {
		return err
	}
	return fmt.Errorf("%w; %s", errInterrupted, next)
}

// watchSignals ends the context at the first SIGINT or SIGTERM, and calls abort
// at the second.
func watchSignals(abort func()) (_ context.Context, release func()) {
	// A closed pipe becomes an error, so that commands get to clean up.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	ctx, cancel := context.WithCancel(context.Background())
	var watcher sync.WaitGroup
	watcher.Go(func() {
		var first time.Time
		for range signals {
			// Programs such as timeout signal the process and then its group.
			if ctx.Err() == nil {
				first = time.Now()
			} else if time.Since(first) > 50*time.Millisecond {
				abort()
			}
			cancel()
		}
	})
	return ctx, func() {
		signal.Stop(signals)
		close(signals)
		watcher.Wait()
		cancel()
	}
}
