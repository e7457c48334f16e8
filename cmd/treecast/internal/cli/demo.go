package cli

import (
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast/cmd/treecast/internal/demo"
	"github.com/treecast/treecast/internal/transport/wire"
)

const maxDemoNodes = 200

func newDemoCommand() *cobra.Command {
	o := demo.Options{Nodes: 6}
	cmd := &cobra.Command{
		Use:   "demo [flags] [PATH]",
		Short: "Try a broadcast on this machine, with no set-up",
		Long: `Start real nodes on this machine's loopback address, broadcast PATH or generated
data to them, compare each copy with the source, and clean up. It needs no
credential, root or network; only room in $TMPDIR for one copy a node.`,
		Example: `  treecast demo
  treecast demo --nodes 12 ./model`,
		Args: arguments("[PATH]"),
		RunE: func(cmd *cobra.Command, args []string) error { return runDemo(cmd, o, args) },
	}
	cmd.Flags().Var(count(&o.Nodes), "nodes", "number of nodes")
	cmd.Flags().Var(rate(&o.Limit), "limit", "most that any node uploads (default 200Mbit for generated data, else none)")
	return cmd
}

func runDemo(cmd *cobra.Command, o demo.Options, args []string) error {
	if o.Nodes > maxDemoNodes {
		return wire.Usagef("--nodes: the demo runs at most %d", maxDemoNodes)
	}
	if len(args) == 1 {
		o.Path = args[0]
	}
	o.Stdout, o.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
	ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP) // clean up when the terminal closes, too
	defer stop()
	return demo.Run(ctx, o)
}
