package cli

import (
	"github.com/spf13/cobra"

	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/text/safetext"
)

func newRevokeCommand() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:   "revoke --authority DIR [flags] NAME|SERIAL",
		Short: "Revoke credentials",
		Long: `Revoke every credential issued so far under NAME, or the one with SERIAL.
A node refuses them once it has loaded the authority's list of revocations.`,
		Example: "  treecast revoke --authority authority ci",
		Args:    arguments("NAME|SERIAL"),
		RunE:    func(cmd *cobra.Command, args []string) error { return runRevoke(cmd, dir, args[0]) },
	}
	cmd.Flags().StringVar(&dir, "authority", "", "the `DIR` that treecast init made")
	require(cmd, "authority")
	return cmd
}

func runRevoke(cmd *cobra.Command, dir, nameOrSerial string) error {
	authority, err := cred.OpenAuthority(dir)
	if err != nil {
		return err
	}
	revoked, list, err := authority.Revoke(nameOrSerial)
	if err != nil {
		return err
	}
	if revoked == 0 {
		cmd.PrintErrf("%s was revoked already.\n", safetext.Name(nameOrSerial))
	} else {
		cmd.PrintErrf("Revoked %s.\n", display.Count(revoked, "credential"))
	}
	cmd.PrintErrf("Next, copy %s to each node, name it under \"revoked\" in the node's\nconfiguration file, and send treecast serve a SIGHUP.\n", safetext.Name(list))
	return nil
}
