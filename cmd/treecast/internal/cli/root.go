// Package cli is treecast's command line. It parses and prints, and leaves the
// work to the Go API.
package cli

import "github.com/spf13/cobra"

// NewRootCommand returns the tree of commands. Run it with [Execute].
func NewRootCommand(version string) *cobra.Command {
	root := &cobra.Command{
		Use:   "treecast",
		Short: "Put one dataset on many machines in about the time of one copy",
		Long: `Treecast puts one dataset on many machines in about the time of one copy.
Nodes pass each block on as it arrives, along trees that mend themselves.`,
		Example: `  treecast demo
  treecast send ./model 'gpu[01-16]:models/'`,
		Version:                    version,
		Args:                       unknownCommand,
		RunE:                       func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
		SuggestionsMinimumDistance: 2,
		SilenceErrors:              true,
		SilenceUsage:               true,
		DisableAutoGenTag:          true,
	}
	root.SetVersionTemplate("treecast {{.Version}}\n")
	root.SetFlagErrorFunc(explainFlagError)
	addGroup(root, "Move data:", newDemoCommand(), newSendCommand(), newGetCommand())
	addGroup(root, "Look after the copies:", newVerifyCommand(), newLsCommand(), newDfCommand(), newRmCommand())
	addGroup(root, "Look around:", newNodesCommand(), newJobsCommand(), newProbeCommand())
	addGroup(root, "Set up a cluster:", newInitCommand(), newIssueCommand(), newRevokeCommand(), newServeCommand(), newGatewayCommand())
	root.AddCommand(newSSHRelayCommand(), newSlurmRelayCommand())
	// By itself, cobra answers an unknown shell with help and success.
	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Args, completion.RunE, completion.Example = unknownCommand, root.RunE, "  treecast completion bash"
	}
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		cmd.Flags().SortFlags = false
		root.AddCommand(cmd)
	}
}
