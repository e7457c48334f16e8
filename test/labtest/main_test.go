//go:build linux && lab

package labtest

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"
	"testing"
)

var (
	binary string
	// interrupted ends on a signal, so that each test still removes its lab.
	interrupted context.Context
)

func TestMain(m *testing.M) {
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) error {
	// The tests mostly wait on slow links, so the number of cores is no guide.
	if err := flag.Set("test.parallel", "16"); err != nil {
		return err
	}
	var stop context.CancelFunc
	interrupted, stop = signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	dir, err := os.MkdirTemp("", "treecast-labtest")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if err := os.Chmod(dir, 0o755); err != nil { // for the unprivileged user
		return err
	}
	binary = filepath.Join(dir, "treecast")
	if out, err := exec.CommandContext(interrupted, "go", "build", "-ldflags=-s -w", "-o", binary, "../../cmd/treecast").CombinedOutput(); err != nil {
		return fmt.Errorf("build treecast: %w\n%s", err, out)
	}
	m.Run()
	return nil
}
