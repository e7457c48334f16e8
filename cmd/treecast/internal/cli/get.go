package cli

import (
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

func newGetCommand() *cobra.Command {
	var o transferOptions
	cmd := &cobra.Command{
		Use:   "get [flags] REMOTE LOCAL",
		Short: "Fetch a file or a folder from a node",
		Long: `Fetch a file or a folder from a node, with the same checks, resume and rules
for names as send. LOCAL may be - for standard output; trust what was written
there only if the exit code is 0.`,
		Example: `  treecast get node1:model ./copies/
  treecast get node1:model.tar - | tar -t`,
		Args: arguments("REMOTE", "LOCAL"),
		RunE: func(cmd *cobra.Command, args []string) error { return runGet(cmd, &o, args[0], args[1]) },
	}
	o.addFlags(cmd)
	cmd.Flags().BoolVar(&o.options.AnySource, "any", false, "REMOTE names several nodes with the same data; read from all of them at once")
	return cmd
}

func runGet(cmd *cobra.Command, o *transferOptions, remote, local string) error {
	switch {
	case !place.IsRemote(remote):
		return wire.Usagef("%s is not a remote place; write: treecast get HOST:PATH LOCAL", safetext.Name(remote))
	case place.IsRemote(local):
		return wire.Usagef("%s is remote; copy between nodes with treecast send --from (a local name with a colon starts with ./)", safetext.Name(local))
	case local == "-" && o.json:
		return wire.Usagef("--json and the data cannot both go to standard output; name a file for the data")
	}
	client, err := o.newClient(cmd)
	if err != nil {
		return err
	}
	stop := func() {}
	if local != "-" || !term.IsTerminal(int(os.Stdout.Fd())) { // or the display would draw over the data
		stop = o.follow(cmd)
	}
	var report *treecast.Report
	if local == "-" {
		report, err = client.GetTo(cmd.Context(), remote, cmd.OutOrStdout(), o.options)
	} else {
		report, err = client.Get(cmd.Context(), remote, local, o.options)
	}
	stop()
	if readerLeft(cmd.OutOrStdout()) {
		return err
	}
	return o.conclude(cmd, report, err, display.Manner{Download: true, Piped: local == "-"})
}
