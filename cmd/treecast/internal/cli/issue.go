package cli

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

type issueOptions struct {
	authority, role, out string
	valid                time.Duration
	renew                bool
}

func newIssueCommand() *cobra.Command {
	var o issueOptions
	cmd := &cobra.Command{
		Use:   "issue --authority DIR --role node|client --out FILE [flags] NAME",
		Short: "Issue a credential for a node or a client",
		Long: `Issue a credential: one private file that gives its holder a name and a role.
Nodes store and forward data; only clients start transfers. A node's NAME may be
a pattern, such as gpu*, which serves every host whose name fits.`,
		Example: `  treecast issue --authority authority --role node --out gpu.pem 'gpu*'
  treecast issue --authority authority --role client --out ci.pem --valid 30d ci`,
		Args: arguments("NAME"),
		RunE: func(cmd *cobra.Command, args []string) error { return runIssue(cmd, &o, args[0]) },
	}
	flags := cmd.Flags()
	flags.StringVar(&o.authority, "authority", "", "the `DIR` that treecast init made")
	addChoice(cmd, &o.role, "role", "what the holder may do", string(cred.Node), string(cred.Client))
	flags.StringVar(&o.out, "out", "", "write the credential to `FILE`")
	flags.Var(duration(&o.valid), "valid", "how long it lasts (default 365d)")
	flags.BoolVar(&o.renew, "renew", false, "replace the file if it exists")
	require(cmd, "authority", "role", "out")
	return cmd
}

func runIssue(cmd *cobra.Command, o *issueOptions, name string) error {
	if err := cred.CheckName(cred.Role(o.role), name); err != nil {
		return wire.AsUsage(err)
	}
	authority, err := cred.OpenAuthority(o.authority)
	if err != nil {
		return err
	}
	// Checked first, so that the authority records no credential that nobody holds.
	if _, err := os.Lstat(o.out); err == nil && !o.renew {
		return fmt.Errorf("%s exists; replace it with --renew, or choose another file", safetext.Name(o.out))
	}
	pem, err := authority.Issue(cred.Role(o.role), name, cmp.Or(o.valid, cred.DefaultValidity))
	if err != nil {
		return err
	}
	credential, err := cred.Parse(pem)
	if err != nil {
		return err
	}
	if err := cred.WriteFile(o.out, pem, o.renew); err != nil {
		return err
	}
	id := credential.Identity()
	cmd.PrintErrf("Wrote %s: %s %s, serial %s, valid until %s.\n%s\n", safetext.Name(o.out), id.Role, id.Name, id.Serial,
		id.NotAfter.Local().Format(timeLayout), o.nextStep())
	return nil
}

func (o *issueOptions) nextStep() string {
	switch {
	case cred.Role(o.role) == cred.Client:
		return "Next, send with it, or name it in TREECAST_IDENTITY:\n  treecast send --identity " + safetext.ShellWord(o.out) + " SOURCE HOST:"
	case o.renew:
		return "Next, copy it over the node's old one, and send treecast serve a SIGHUP."
	}
	return "Next, copy it to the node, keeping it private, and run there:\n  treecast serve --identity " + safetext.ShellWord(o.out) + " --root DIR"
}
