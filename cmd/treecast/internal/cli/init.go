package cli

import (
	"github.com/spf13/cobra"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/text/safetext"
)

func newInitCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "init DIR",
		Short: "Make a cluster's authority",
		Long: `Make a cluster's authority in DIR, which then issues its credentials.
An authority that is already there is never overwritten.`,
		Example: "  treecast init authority",
		Args:    arguments("DIR"),
		RunE:    func(cmd *cobra.Command, args []string) error { return runInit(cmd, args[0]) },
	}
}

func runInit(cmd *cobra.Command, dir string) error {
	if _, err := cred.Init(dir); err != nil {
		return err
	}
	cmd.PrintErrf(`Made an authority in %s. Keep it private; no node needs it.
Next, issue a credential for each node, or one for a pattern, and one for yourself:
  treecast issue --authority %[2]s --role node --out node.pem 'node*'
  treecast issue --authority %[2]s --role client --out me.pem me
`, safetext.Name(dir), safetext.ShellWord(dir))
	return nil
}
