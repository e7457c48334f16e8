package cli

import (
	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/text/safetext"
)

type rmOptions struct {
	reachOptions
	remove treecast.RemoveOptions
	quiet  bool
}

func newRmCommand() *cobra.Command {
	var o rmOptions
	cmd := &cobra.Command{
		Use:   "rm [flags] REMOTE...",
		Short: "Remove files and folders from many nodes",
		Long: `Remove what is at each REMOTE, or what its wildcards match. This needs the right
to write there, and shows in each node's log. A root is never removed, and nothing
is removed through a symbolic link or inside another file system that is mounted
there. A link itself is removed, and not what it points to.`,
		Example: `  treecast rm -r -n 'gpu[01-16]:models/model'
  treecast rm -r 'gpu[01-16]:models/model'`,
		RunE: func(cmd *cobra.Command, args []string) error { return runRm(cmd, &o, args) },
	}
	flags := cmd.Flags()
	flags.BoolVarP(&o.remove.Recursive, "recursive", "r", false, "remove folders, with all that they hold")
	flags.BoolVarP(&o.remove.DryRun, "dry-run", "n", false, "only list what would go")
	flags.BoolVarP(&o.remove.MayBeAbsent, "force", "f", false, "take it for no failure if nothing is there")
	flags.BoolVarP(&o.remove.NameFiles, "verbose", "v", false, "list what is removed")
	flags.BoolVarP(&o.quiet, "quiet", "q", false, "print errors only")
	o.addListFlags(cmd)
	o.addFlags(cmd)
	return cmd
}

func runRm(cmd *cobra.Command, o *rmOptions, remotes []string) error {
	client, err := o.newClient()
	if err != nil {
		return err
	}
	o.remove.FleetOptions = o.fleet()
	report, err := client.Remove(cmd.Context(), remotes, o.remove)
	text := func(removals []treecast.Removal) (verdicts []treecast.Verdict) {
		var sections []display.Section
		for _, r := range removals {
			if verdicts = append(verdicts, r.Verdict); !o.quiet && (r.Err == nil || r.Files > 0) {
				sections = append(sections, o.section(r))
			}
		}
		display.NewPrinter(cmd.OutOrStdout()).Sections(sections)
		return verdicts
	}
	toJSON := func(r treecast.Removal) removalJSON {
		return removalJSON{newAnswerJSON(r.Verdict), o.remove.DryRun, r.Files, r.Bytes, each(r.Paths, safetext.Name)}
	}
	return fleetOutput[treecast.Removal, removalJSON]{toJSON, text}.print(cmd, o.json, report, err)
}

func (o *rmOptions) section(r treecast.Removal) display.Section {
	s := display.Section{Verdict: r.Verdict, Label: "ok    ", Remark: "removed "}
	if r.Err != nil {
		s.Label = "partly"
	}
	if o.remove.DryRun {
		s.Remark = "would remove "
	}
	if s.Remark += display.Amount(r.Files, "name", r.Bytes); r.Files == 0 {
		s.Remark = "nothing is there"
	}
	if len(r.Paths) > 0 {
		s.Lines = display.Names("", r.Paths, r.Files)
	}
	return s
}

type removalJSON struct {
	answerJSON
	DryRun bool     `json:"dry_run"`
	Files  int64    `json:"removed_files"`
	Bytes  int64    `json:"removed_bytes"`
	Paths  []string `json:"removed_paths"`
}
