package cli

import (
	"github.com/spf13/cobra"

	"github.com/treecast/treecast/internal/launch/slurmboot"
)

func newSlurmRelayCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "slurm-relay",
		Short:  "Be the relay that --slurm starts on each node",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE:   func(cmd *cobra.Command, _ []string) error { return slurmboot.Serve(cmd.Context(), cmd.OutOrStdout()) },
	}
}
