package cli

import (
	"github.com/spf13/cobra"

	"github.com/treecast/treecast/internal/launch/sshboot"
)

func newSSHRelayCommand() *cobra.Command {
	var identify bool
	cmd := &cobra.Command{
		Use:    "ssh-relay",
		Short:  "Be the relay that --ssh starts on each host",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if identify {
				return sshboot.Identify(cmd.OutOrStdout())
			}
			return sshboot.Serve(cmd.Context())
		},
	}
	cmd.Flags().BoolVar(&identify, "identify", false, "print this program's build and release")
	return cmd
}
