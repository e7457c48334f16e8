package cli

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

type sendOptions struct {
	transferOptions
	from   string
	detach bool
	valid  time.Duration
}

func newSendCommand() *cobra.Command {
	var o sendOptions
	cmd := &cobra.Command{
		Use:   "send [flags] SOURCE... DEST...",
		Short: "Send files and folders to many nodes",
		Long: `Send files and folders to many nodes, and verify each copy. Only what is
missing or changed travels, so the same command resumes and updates.

A SOURCE is local, or - for standard input; --from names one on a node instead.
It may also be on a server, from which this machine fetches it once:

  s3://bucket/key  s3://bucket/prefix/   with the AWS tools' credentials
  https://host/file                      or http://
  hf://ORG/REPO[@REVISION][/PATH]        with HF_TOKEN, if it needs one

As with rsync, dir arrives as DEST/dir, and dir/ puts its contents in DEST.
Each DEST is remote, and a relative path lies under the node's first root:

  node1:data/                      one node
  gpu[01-16,20]:data/              many
  head+w[1-8]:data/                through a hop, which stores nothing
  treecast://node1:9000/srv/data/  with a port and an absolute path
  @all:data/  @site=eu:data/       members by label, with --cluster
  @all:/tmp/job/                   with --slurm, the nodes of this job
  s3://bucket/prefix/              a bucket, as the only destination

As they ask for what is done anyway, rsync's -a, -r, -l, -p, -t, -H, -S, -P,
--partial and --progress are accepted.

The exit code is 0 if every destination holds the data, 3 if some do, 1 if none
does, 2 for a mistake in the command and 130 if it was interrupted.`,
		Example: `  treecast send ./model 'gpu[01-16]:models/'
  treecast send --dry-run --delete ./model/ node1,node2:model/
  treecast send s3://models/llama 'gpu[01-16]:models/'
  treecast send --from node1:model node2:backup/
  tar -c model | treecast send - node1,node2:model.tar`,
		RunE: func(cmd *cobra.Command, args []string) error { return runSend(cmd, &o, args) },
	}
	flags := cmd.Flags()
	flags.StringVar(&o.from, "from", "", "send from `REMOTE`; no data passes through this machine")
	flags.BoolVar(&o.detach, "detach", false, "leave the job to the node of --from, and print its ID")
	flags.Var(duration(&o.valid), "valid", "how long a detached job may write to the destinations on your behalf (default 7d)")
	o.addListFlags(cmd)
	flags.Var(count(&o.options.Fanout), "fanout", "use exact trees, with this many children for each node")
	flags.Var(count(&o.options.Trees), "trees", "use this many exact trees (default: the fan-out)")
	flags.BoolVar(&o.options.Striped, "striped", false, "the destinations share a file system, and write one copy between them")
	o.addFlags(cmd)
	return cmd
}

func runSend(cmd *cobra.Command, o *sendOptions, args []string) error {
	sources, destinations := splitAtRemote(args)
	if last := len(sources) - 1; len(destinations) == 0 && o.options.ToFile == "" && (last > 0 || last == 0 && o.from != "") && place.ServerScheme(sources[last]) != "" {
		sources, destinations = args[:last], args[last:]
	}
	if err := o.check(sources, destinations); err != nil {
		return err
	}
	client, err := o.newClient(cmd, sources)
	if err != nil {
		return err
	}
	if o.detach && !o.options.DryRun {
		return runDetached(cmd, o, client, destinations)
	}
	source := treecast.FromURLs(sources...)
	if o.from != "" {
		source = treecast.FromRemote(o.from)
	} else if sources[0] == "-" {
		source = treecast.FromReader("stdin", cmd.InOrStdin())
	}
	stop := o.follow(cmd)
	report, err := client.Send(cmd.Context(), source, destinations, o.options)
	stop()
	return o.conclude(cmd, report, err, display.Manner{Stream: o.from == "" && sources[0] == "-", Upload: slices.ContainsFunc(destinations, place.IsBucket)})
}

func (o *sendOptions) check(sources, destinations []string) error {
	stray := slices.IndexFunc(destinations, func(arg string) bool { return !place.IsRemote(arg) })
	afterBuckets := sources
	for len(afterBuckets) > 0 && place.IsBucket(afterBuckets[0]) {
		afterBuckets = afterBuckets[1:]
	}
	switch {
	case o.detach && o.from == "":
		return wire.Usagef("--detach needs --from, since only a node can carry a job through")
	case o.valid != 0 && !o.detach:
		return wire.Usagef("--valid limits how long a detached job may run, so it needs --detach")
	case o.from != "" && !place.IsRemote(o.from):
		return wire.Usagef("--from takes a remote place, as HOST:PATH; to send the local %s, leave --from out", safetext.Name(o.from))
	case o.from != "" && slices.ContainsFunc(sources, place.IsBucket):
		return wire.Usagef("a bucket must be the only destination, and with --from there is no other source")
	case o.from != "" && len(sources) > 0:
		return wire.Usagef("%s is local, but with --from every argument is a destination, as HOST:PATH", safetext.Name(sources[0]))
	case slices.ContainsFunc(afterBuckets, place.IsBucket):
		return wire.Usagef("a bucket after another source could be meant as a destination; to read it, put it first, and to write to it, make it the only destination")
	case o.from == "" && len(sources) == 0 && len(destinations) > 0 && place.ServerScheme(strings.Replace(destinations[0], ":/", "://", 1)) != "":
		return wire.Usagef("the source is neither local nor a URL; a URL has two slashes, as in s3://bucket/key")
	case o.from == "" && len(sources) == 0 && len(destinations) > 0:
		return wire.Usagef("the source %s is remote; send from it with --from, or fetch it with treecast get (a local name with a colon starts with ./)",
			safetext.Name(destinations[0]))
	case o.from == "" && len(sources) == 0:
		return wire.Usagef("there is no source; write: treecast send SOURCE... HOST:PATH...")
	case stray >= 0:
		return wire.Usagef("%s is local but follows the remote %s; put sources first and write each destination as HOST:PATH (a remote source needs --from)",
			safetext.Name(destinations[stray]), safetext.Name(destinations[stray-1]))
	case len(destinations) == 0 && o.options.ToFile == "" && len(sources) > 0 && place.ServerScheme(sources[0]) != "":
		return wire.Usagef("there is no destination; write one as HOST:PATH, or fetch to this machine with treecast get URL LOCAL")
	case len(destinations) == 0 && o.options.ToFile == "" && len(sources) > 1:
		host, path, _ := strings.Cut(sources[len(sources)-1], "/")
		if place.CheckName(host) != nil || strings.Trim(host, ".") == "" {
			host, path = "HOST", "PATH"
		}
		return wire.Usagef("there is no destination, since none has a colon after its host; write one as %s", safetext.Name(host+":"+path))
	case len(destinations) == 0 && o.options.ToFile == "":
		return wire.Usagef("there is no destination; write one as HOST:PATH, or HOST: for the node's first root")
	case len(sources) > 1 && slices.Contains(sources, "-"):
		return wire.Usagef("- is standard input, and must be the only source")
	}
	return nil
}

func runDetached(cmd *cobra.Command, o *sendOptions, client *treecast.Client, destinations []string) error {
	began := time.Now()
	job, err := client.Detach(cmd.Context(), o.from, destinations, o.valid, o.options)
	if err != nil {
		return err
	}
	if o.json {
		object := newReportJSON(&treecast.Report{ID: job.ID, Warnings: job.Warnings, Notes: job.Notes, Elapsed: time.Since(began)}, nil)
		object.Detached = true
		_ = printJSON(cmd.OutOrStdout(), object)
	} else {
		fmt.Fprintln(cmd.OutOrStdout(), job.ID)
	}
	if !o.quiet {
		stderr := display.NewPrinter(cmd.ErrOrStderr())
		stderr.Notes(job.Notes)
		stderr.Warnings(job.Warnings)
		cmd.PrintErrf("The node carries the job through. Follow it with:\n  treecast jobs --wait %s %s\n", safetext.ShellWord(job.Node), safetext.ShellWord(job.ID))
	}
	return nil
}
