package cli

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
)

// transferOptions are the flags that send and get share.
type transferOptions struct {
	clientOptions
	options treecast.Options
	route   string
	useSSH  bool
	ssh     treecast.SSH
	quiet   bool
}

func (o *transferOptions) addFlags(cmd *cobra.Command) {
	flags, options := cmd.Flags(), &o.options
	flags.BoolVarP(&options.DryRun, "dry-run", "n", false, "draw the plan and say what would be sent")
	flags.BoolVar(&options.Checksum, "checksum", false, "compare files by content, not by size and time")
	flags.StringArrayVar(&options.Exclude, "exclude", nil, "leave out what matches `GLOB`, as in rsync (repeatable)")
	flags.BoolVar(&options.Delete, "delete", false, "afterwards, delete from the folder sent what the source lacks")
	flags.BoolVarP(&options.CopyLinks, "copy-links", "L", false, "send what links point to")
	flags.BoolVar(&options.CopyUnsafeLinks, "copy-unsafe-links", false, "do so only for links that lead out of the dataset")
	flags.StringVar(&options.Chmod, "chmod", "", "change the modes sent by `MODES`, as D755,F644 or go-w")
	flags.BoolVar(&options.NoPerms, "no-perms", false, "set no modes: old files keep theirs, and the umask applies to new ones")
	flags.BoolVar(&options.StrictNames, "strict-names", false, "refuse a node whose own name is not the host name dialled")
	flags.Var(size(&options.Offset).orZero(), "offset", "start this far into one file")
	flags.Var(size(&options.Length), "length", "take this much of one file")
	flags.BoolVar(&options.Compress, "compress", false, "compress blocks with zstd at the source")
	flags.Var(rate(&options.Limit), "limit", "most that any node uploads, as 200Mbit or 25MB a second")
	flags.Var(duration(&options.Wait).orZero(), "wait", "how long to keep trying a node that is lost (default 30s)")
	addViaFlag(cmd, &options.Via)
	addChoice(cmd, &o.route, "route", "auto lets measurements choose hops among the members", "auto", "direct")
	o.addClusterFlag(cmd)
	addNoNamesFlag(cmd, &options.NoNames)
	flags.BoolVar(&o.useSSH, "ssh", false, "need no daemon: start relays over ssh for this transfer")
	flags.StringVar(&o.ssh.Command, "ssh-command", "", "run `CMD` in place of ssh; implies --ssh")
	flags.StringArrayVar(&o.ssh.Binaries, "ssh-binary", nil, "treecast `FILE` for hosts of another system (repeatable); implies --ssh")
	flags.Var(size(&options.BlockSize), "block-size", "size of a block (default: chosen for the dataset)")
	addLinkFlags(cmd, options)
	o.clientOptions.addFlags(cmd)
	flags.BoolVarP(&o.quiet, "quiet", "q", false, "print errors only")
}

// newClient also completes the options with the flags that are no field of theirs.
func (o *transferOptions) newClient(cmd *cobra.Command) (*treecast.Client, error) {
	o.options.AutoRoute = o.route == "auto"
	o.options.WaitForAll = o.options.Wait > 0
	if cmd.Flags().Changed("wait") && o.options.Wait == 0 {
		o.options.Wait = -1
	}
	if o.useSSH || o.ssh.Command != "" || len(o.ssh.Binaries) > 0 {
		if self, err := os.Executable(); err == nil {
			o.ssh.Binaries = append(o.ssh.Binaries, self)
		}
		o.options.SSH = &o.ssh
	}
	return treecast.NewClient(o.config)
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
	if o.options.DryRun && !o.json {
		display.NewPrinter(cmd.OutOrStdout()).Plan(report)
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
