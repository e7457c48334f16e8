package cli

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/text/safetext"
)

type lsOptions struct {
	reachOptions
	long, byNode bool
}

func newLsCommand() *cobra.Command {
	var o lsOptions
	cmd := &cobra.Command{
		Use:   "ls [flags] REMOTE...",
		Short: "List a folder on one node or on many",
		Long: `List a folder, one file, or what wildcards match. Nodes whose lists read the same
are shown together. A name that is not printable is shown in quotes.`,
		Example: `  treecast ls node1:
  treecast ls -l node1:model
  treecast ls 'gpu[01-16]:models/'`,
		RunE: func(cmd *cobra.Command, args []string) error { return runLs(cmd, &o, args) },
	}
	cmd.Flags().BoolVarP(&o.long, "long", "l", false, "show modes, sizes, times and the targets of links")
	cmd.Flags().BoolVar(&o.byNode, "by-node", false, "print as for many nodes, even if there is one")
	o.addListFlags(cmd)
	o.addFlags(cmd)
	return cmd
}

func runLs(cmd *cobra.Command, o *lsOptions, remotes []string) error {
	client, err := o.newClient()
	if err != nil {
		return err
	}
	if len(remotes) == 1 && o.options.ToFile == "" && !o.byNode && !o.namesTheJob(remotes[0]) {
		if err := listOne(cmd, o, client, remotes[0]); !errors.Is(err, treecast.ErrSeveralNodes) {
			return err
		}
	}
	report, err := client.ListAll(cmd.Context(), remotes, o.fleet())
	text := func(listings []treecast.Listing) (verdicts []treecast.Verdict) {
		var sections []display.Section
		for _, l := range listings {
			if verdicts = append(verdicts, l.Verdict); l.Err == nil {
				sections = append(sections, display.Section{Verdict: l.Verdict, Remark: display.Count(len(l.Files), "name"), Lines: o.lines(l.Files)})
			}
		}
		display.NewPrinter(cmd.OutOrStdout()).Sections(sections)
		return verdicts
	}
	return fleetOutput[treecast.Listing, listingJSON]{newListingJSON, text}.print(cmd, o.json, report, err)
}

func listOne(cmd *cobra.Command, o *lsOptions, client *treecast.Client, remote string) error {
	all := o.fleet()
	files, err := client.List(cmd.Context(), remote, treecast.ListOptions{Via: all.Via, NoNames: all.NoNames, StrictNames: all.StrictNames, SSH: all.SSH, Slurm: all.Slurm})
	if err != nil {
		return err
	}
	if o.json {
		return printJSON(cmd.OutOrStdout(), each(files, newFileJSON))
	}
	display.Table(cmd.OutOrStdout(), o.rows(files))
	return nil
}

func (o *lsOptions) lines(files []treecast.File) []string {
	return each(o.rows(files), func(cells []string) string { return strings.Join(cells, "  ") })
}

func (o *lsOptions) rows(files []treecast.File) [][]string {
	var largest int64
	for _, f := range files {
		largest = max(largest, f.Size)
	}
	digits := len(strconv.FormatInt(largest, 10))
	return each(files, func(f treecast.File) []string { return o.row(f, digits) })
}

func shownName(name string, folder bool) string {
	if folder {
		return safetext.Name(name) + "/"
	}
	return safetext.Name(name)
}

func (o *lsOptions) row(f treecast.File, sizeDigits int) []string {
	name := shownName(f.Name, f.Mode.IsDir())
	if !o.long {
		return []string{name}
	}
	if f.Target != "" {
		name += " -> " + safetext.Name(f.Target)
	}
	letter, _ := fileKind(f.Mode)
	return []string{letter + permissions(f.Mode), fmt.Sprintf("%*d", sizeDigits, f.Size), f.ModTime.Local().Format(timeLayout), name}
}
