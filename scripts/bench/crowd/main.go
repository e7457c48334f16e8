//go:build linux

// Crowd is many clients in one process. Each sends the start of a file and
// holds the rest back until SIGUSR1, so that all are open at once.
//
//	crowd IDENTITY HOST FILE COUNT
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast"
)

const opening = 512 << 10

// gate is an empty reader that ends when it is closed.
type gate <-chan struct{}

func (g gate) Read([]byte) (int, error) {
	<-g
	return 0, io.EOF
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "crowd:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 4 {
		return errors.New("usage: crowd IDENTITY HOST FILE COUNT")
	}
	identity, host := args[0], args[1]
	data, readErr := os.ReadFile(args[2])
	count, countErr := strconv.Atoi(args[3])
	if err := errors.Join(readErr, countErr); err != nil {
		return err
	}
	cut := min(opening, len(data))

	group, ctx := errgroup.WithContext(context.Background())
	released, stop := signal.NotifyContext(ctx, syscall.SIGUSR1)
	defer stop()
	for i := range count {
		group.Go(func() error {
			// A client each, so that no connection is shared.
			client, err := treecast.NewClient(treecast.ClientConfig{Identity: identity})
			if err != nil {
				return err
			}
			source := io.MultiReader(bytes.NewReader(data[:cut]), gate(released.Done()), bytes.NewReader(data[cut:]))
			_, err = client.Send(ctx, treecast.FromReader("data", source), []string{fmt.Sprintf("%s:%d/", host, i)}, treecast.Options{})
			return err
		})
	}
	return group.Wait()
}
