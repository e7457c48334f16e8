package cli

import (
	"cmp"
	"errors"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

type getOptions struct {
	transferOptions
	byNode bool
}

func newGetCommand() *cobra.Command {
	var o getOptions
	cmd := &cobra.Command{
		Use:   "get [flags] REMOTE LOCAL",
		Short: "Fetch files and folders from one node or from many",
		Long: `Fetch a file or a folder from a node, with the same checks, resume and rules
for names as send. LOCAL may be - for standard output; trust what was written
there only if the exit code is 0.

If REMOTE names many nodes, what each has arrives in LOCAL/NODE/. Wildcards in its
path are expanded at the node, unless a name exists as it is written.

REMOTE may also be a URL, as for send, and LOCAL a place in a bucket.`,
		Example: `  treecast get node1:model ./copies/
  treecast get node1:model.tar - | tar -t
  treecast get 'gpu[01-16]:logs/*.log' out/`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 2 && place.IsRemote(args[0]) && place.IsRemote(args[1]) {
				return wire.Usagef("get takes one REMOTE; name several files with a wildcard, and several nodes as in a,b:logs/")
			}
			return cmp.Or(checkHabits(cmd, args), arguments("REMOTE", "LOCAL")(cmd, args))
		},
		RunE: func(cmd *cobra.Command, args []string) error { return runGet(cmd, &o, args[0], args[1]) },
	}
	cmd.Flags().BoolVar(&o.byNode, "by-node", false, "fetch into LOCAL/NODE/, even if there is one node")
	cmd.Flags().Var(count(&o.options.Parallel), "parallel", "how many nodes to fetch from at once (default 16)")
	o.addFlags(cmd)
	cmd.Flags().BoolVar(&o.options.AnySource, "any", false, "REMOTE names several nodes with the same data; read from all of them at once")
	return cmd
}

func runGet(cmd *cobra.Command, o *getOptions, remote, local string) error {
	switch {
	case !place.IsRemote(remote):
		return wire.Usagef("%s is not a remote place; write: treecast get HOST:PATH LOCAL", safetext.Name(remote))
	case place.IsRemote(local) && !place.IsBucket(local):
		return wire.Usagef("%s is remote; copy between nodes with treecast send --from (a local name with a colon starts with ./)", safetext.Name(local))
	case local == "-" && o.byNode:
		return wire.Usagef("--by-node needs a folder to write in")
	case local == "-" && o.json:
		return wire.Usagef("--json and the data cannot both go to standard output; name a file for the data")
	}
	client, err := o.newClient(cmd, nil)
	if err != nil {
		return err
	}
	stop := func() {}
	if local != "-" || !term.IsTerminal(int(os.Stdout.Fd())) { // or the display would draw over the data
		stop = o.follow(cmd)
	}
	var report *treecast.Report
	manner := display.Manner{Download: true, Piped: local == "-", Upload: place.IsBucket(local)}
	switch {
	case manner.Piped:
		report, err = client.GetTo(cmd.Context(), remote, cmd.OutOrStdout(), o.options)
	case o.byNode || o.namesTheJob(remote) && !o.options.AnySource:
		manner.Gather = true
	default:
		report, err = client.Get(cmd.Context(), remote, local, o.options)
		manner.Gather = errors.Is(err, treecast.ErrSeveralNodes)
	}
	if manner.Gather {
		report, err = client.Gather(cmd.Context(), remote, local, o.options)
	}
	stop()
	if readerLeft(cmd.OutOrStdout()) {
		return err
	}
	return o.conclude(cmd, report, err, manner)
}
