package cli

import (
	"cmp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
)

// transferOptions are the flags that send and get share.
type transferOptions struct {
	reachOptions
	filterOptions
	route string
	quiet bool
}

func (o *transferOptions) addFlags(cmd *cobra.Command) {
	flags, options := cmd.Flags(), &o.options
	flags.BoolVarP(&options.DryRun, "dry-run", "n", false, "draw the plan and say what would be sent")
	flags.BoolVarP(&options.NameFiles, "verbose", "v", false, "list the files that are written and deleted")
	flags.BoolVarP(&options.Checksum, "checksum", "c", false, "compare files by content, not by size and time")
	flags.BoolVar(&options.Delete, "delete", false, "afterwards, delete from the folder sent what the source lacks")
	flags.BoolVar(&options.Atomic, "atomic", false, "switch the whole folder at once")
	o.filterOptions.addFlags(cmd, options)
	flags.StringVar(&options.Chmod, "chmod", "", "change the modes sent by `MODES`, as D755,F644 or go-w")
	flags.BoolVar(&options.NoPerms, "no-perms", false, "set no modes: old files keep theirs, and the umask applies to new ones")
	flags.BoolVarP(&options.Compress, "compress", "z", false, "compress blocks with zstd at the source")
	flags.Var(rate(&options.Limit), "limit", "most that any node uploads, as 200Mbit or 25MB a second")
	flags.Var(duration(&options.Wait).orZero(), "wait", "how long to keep trying a node that is lost (default 30s)")
	addChoice(cmd, &o.route, "route", "auto lets measurements choose hops among the members (default direct)", "auto", "direct")
	flags.Var(size(&options.BlockSize), "block-size", "size of a block (default: chosen for the dataset)")
	addLinkFlags(cmd, options)
	o.reachOptions.addFlags(cmd)
	flags.BoolVarP(&o.quiet, "quiet", "q", false, "print errors only")
	addHabitualFlags(cmd)
}

// newClient also completes the options with the flags that are no field of theirs.
func (o *transferOptions) newClient(cmd *cobra.Command, sources []string) (*treecast.Client, error) {
	o.options.AutoRoute = o.route == "auto"
	o.options.WaitForAll = o.options.Wait > 0
	if cmd.Flags().Changed("wait") && o.options.Wait == 0 {
		o.options.Wait = -1
	}
	if err := cmp.Or(checkHabits(cmd, sources), o.readLists(&o.options, sources)); err != nil {
		return nil, err
	}
	return o.reachOptions.newClient()
}

// follow shows progress until stop is called.
func (o *transferOptions) follow(cmd *cobra.Command) (stop func()) {
	if o.quiet || o.options.DryRun {
		return func() {}
	}
	meter := display.StartMeter(cmd.ErrOrStderr())
	o.options.Progress = meter.Update
	return meter.Stop
}

// conclude tells how a transfer ended.
func (o *transferOptions) conclude(cmd *cobra.Command, report *treecast.Report, err error, manner display.Manner) error {
	next := "the same command resumes"
	switch noResume := slices.ContainsFunc(report.Destinations, func(d treecast.Destination) bool { return d.NoResume }); {
	case manner.Piped:
		next = "what was written is incomplete"
	case noResume:
		next = "what had arrived is not kept for a resume, so the same command starts again"
	case manner.Stream:
		next = "a stream must be sent again from its start"
	}
	err = interruption(cmd.Context(), err, next)
	if o.json {
		object := newReportJSON(report, err)
		object.DryRun = o.options.DryRun
		_ = printJSON(cmd.OutOrStdout(), object)
	}
	stderr := display.NewPrinter(cmd.ErrOrStderr())
	if !o.quiet {
		if !o.options.DryRun { // whose plan has them
			stderr.Notes(report.Notes)
		}
		stderr.Warnings(report.Warnings)
		if o.options.DryRun && err == nil {
			stderr.Unreached(report)
		}
	}
	if cmd.Context().Err() != nil && err != nil || tellsAll(err, report) {
		return err
	}
	stdout := display.NewPrinter(cmd.OutOrStdout())
	if manner.Verbose = o.options.NameFiles; manner.Verbose && !o.json && !manner.Piped {
		stdout.Changes(report)
	}
	if o.options.DryRun && !o.json {
		stdout.Plan(report, manner)
	}
	switch {
	case (o.quiet || o.options.DryRun) && err == nil:
	case o.options.DryRun || o.quiet:
		stderr.Failures(report)
	default:
		stderr.Verdicts(report)
		stderr.Summary(report, manner)
	}
	if err != nil {
		return shown{err}
	}
	return nil
}

// tellsAll reports whether the verdicts would only repeat err, as when the
// source is missing.
func tellsAll(err error, report *treecast.Report) bool {
	if err == nil {
		return false
	}
	for _, d := range report.Destinations {
		if errorText(d.Err) != errorText(err) || d.Written+d.Deleted > 0 {
			return false
		}
	}
	return true
}
