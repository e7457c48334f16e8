package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

type verifyOptions struct {
	reachOptions
	filterOptions
	from string
}

func newVerifyCommand() *cobra.Command {
	var o verifyOptions
	cmd := &cobra.Command{
		Use:   "verify [flags] [SOURCE...] DEST...",
		Short: "Check the copies on many nodes, by content",
		Long: `Check that each DEST holds exactly what send would put there, and name every file
that differs, is missing or is extra. Only hashes travel, and nothing is changed.
Times and modes are not compared.

With no source, the nodes are compared with each other: for each file, the
version that most of them hold counts as right.

The exit code is 0 if every copy matches, 3 if some do or the nodes disagree,
and 1 if none does.`,
		Example: `  treecast verify ./model 'gpu[01-16]:models/'
  treecast verify 'gpu[01-16]:models/model'`,
		RunE: func(cmd *cobra.Command, args []string) error { return runVerify(cmd, &o, args) },
	}
	flags := cmd.Flags()
	flags.StringVar(&o.from, "from", "", "compare with the source `REMOTE`")
	flags.BoolVar(&o.options.IgnoreExtra, "ignore-extra", false, "pass over names that only a copy has")
	flags.BoolVarP(&o.options.NameFiles, "verbose", "v", false, "name all the differences, not only the first thousand of each node")
	o.filterOptions.addFlags(cmd, &o.options)
	o.addListFlags(cmd)
	o.reachOptions.addFlags(cmd)
	return cmd
}

func runVerify(cmd *cobra.Command, o *verifyOptions, args []string) error {
	sources, copies := splitAtRemote(args)
	switch {
	case o.from != "" && len(sources) > 0:
		return wire.Usagef("%s is local, but with --from every argument is a copy, as HOST:PATH", safetext.Name(sources[0]))
	case len(copies) == 0 && o.options.ToFile == "" && len(sources) > 0 && place.IsBucket(sources[len(sources)-1]):
		return wire.Usagef("verify checks the copies on nodes, as HOST:PATH; a bucket can be their source, or a node's root")
	case slices.Contains(sources, "-"):
		return wire.Usagef("standard input cannot be verified; name a file")
	}
	if err := o.readLists(cmd, &o.options, nil); err != nil {
		return err
	}
	client, err := o.newClient()
	if err != nil {
		return err
	}
	meter := display.StartMeter(cmd.ErrOrStderr())
	o.options.Progress = meter.Update
	var report *treecast.FleetReport[treecast.Copy]
	switch {
	case o.from != "":
		report, err = client.Verify(cmd.Context(), treecast.FromRemote(o.from), copies, o.options)
	case len(sources) > 0:
		report, err = client.Verify(cmd.Context(), treecast.FromURLs(sources...), copies, o.options)
	default:
		report, err = client.Compare(cmd.Context(), copies, o.options)
	}
	meter.Stop()
	text := func(copies []treecast.Copy) []treecast.Verdict {
		return printCopies(display.NewPrinter(cmd.OutOrStdout()), copies)
	}
	return fleetOutput[treecast.Copy, copyJSON]{newCopyJSON, text}.print(cmd, o.json, report, err)
}

// splitAtRemote returns the arguments before the first that names a node, and the rest.
func splitAtRemote(args []string) (sources, rest []string) {
	if first := slices.IndexFunc(args, func(arg string) bool { return place.IsRemote(arg) && place.ServerScheme(arg) == "" }); first >= 0 {
		return args[:first], args[first:]
	}
	return args, nil
}

func printCopies(stdout display.Printer, copies []treecast.Copy) (failed []treecast.Verdict) {
	var good, bad []display.Section
	for _, c := range copies {
		switch {
		case c.Err == nil:
			good = append(good, display.Section{Verdict: c.Verdict, Label: "ok     ", Remark: display.Amount(c.Files, "file", c.Bytes)})
		case errors.Is(c.Err, treecast.ErrDiffers):
			lines := each(c.Differences, func(d treecast.Difference) string { return fmt.Sprintf("%-8s %s", d.Kind, shownName(d.Path, d.Folder)) })
			if more := c.DifferenceCount - int64(len(lines)); more > 0 {
				lines = append(lines, fmt.Sprintf("... and %d more; -v names all", more))
			}
			bad = append(bad, display.Section{Verdict: c.Verdict, Label: "differs", Remark: errorText(c.Err), Lines: lines})
		default:
			failed = append(failed, c.Verdict)
		}
	}
	stdout.Sections(append(good, bad...))
	return failed
}

type copyJSON struct {
	answerJSON
	Files           int64            `json:"files"`
	Bytes           int64            `json:"bytes"`
	DifferenceCount int64            `json:"difference_count"`
	Differences     []differenceJSON `json:"differences"`
}

type differenceJSON struct {
	Path   string `json:"path"`
	Kind   string `json:"kind"`
	Folder bool   `json:"folder"`
}

func newCopyJSON(c treecast.Copy) copyJSON {
	return copyJSON{newAnswerJSON(c.Verdict), c.Files, c.Bytes, c.DifferenceCount, each(c.Differences, func(d treecast.Difference) differenceJSON {
		return differenceJSON{safetext.Name(d.Path), d.Kind, d.Folder}
	})}
}
