package cli

import (
	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
)

// clientOptions are the flags of every command that talks to nodes.
type clientOptions struct {
	config treecast.ClientConfig
	json   bool
}

func (o *clientOptions) addFlags(cmd *cobra.Command) {
	addChoice(cmd, &o.config.Transport, "transport", "auto prefers TCP and falls back to QUIC; with --no-encrypt it uses RDMA where it can (default auto)", "auto", "tcp", "quic", "rdma")
	addIdentityFlag(cmd, &o.config.Identity)
	cmd.Flags().BoolVar(&o.json, "json", false, "print JSON on standard output")
}

func (o *clientOptions) addClusterFlag(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&o.config.Cluster, "cluster", nil, "ask the member at `ADDR` about the cluster (repeatable)")
}

func addIdentityFlag(cmd *cobra.Command, file *string) {
	cmd.Flags().StringVar(file, "identity", "", "credential `FILE` (default $TREECAST_IDENTITY, then identity.pem in the configuration folder)")
}

func addViaFlag(cmd *cobra.Command, via *[]string) {
	cmd.Flags().StringArrayVar(via, "via", nil, "pass through the hops `A,B`, in order")
}

func addNoNamesFlag(cmd *cobra.Command, noNames *bool) {
	cmd.Flags().BoolVar(noNames, "no-names", false, "do not translate the names that administrators define")
}

func addLinkFlags(cmd *cobra.Command, o *treecast.Options) {
	flags := cmd.Flags()
	flags.Var(count(&o.Streams), "streams", "connections for each edge (default: found by measuring)")
	flags.Var(size(&o.Buffer), "buffer", "socket buffer of each stream (default: chosen for the link)")
	flags.StringVar(&o.Congestion, "congestion", "", "TCP congestion control, by `NAME` (default bbr where allowed)")
	flags.BoolVar(&o.NoEncrypt, "no-encrypt", false, "send blocks in clear text, to nodes that allow it")
}
