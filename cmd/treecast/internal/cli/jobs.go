package cli

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transport/wire"
)

type jobsOptions struct {
	clientOptions
	cancel, wait, quiet bool
}

func newJobsCommand() *cobra.Command {
	var o jobsOptions
	cmd := &cobra.Command{
		Use:   "jobs [flags] NODE [ID]",
		Short: "List, wait for or cancel a node's transfers",
		Long: `List the transfers that a node is running and the jobs that were detached to it,
or show one. Write the node as host, host:9000 or head+worker.`,
		Example: `  treecast jobs node1
  treecast jobs --wait node1 "$(treecast send --detach --from node1:model node2:)"`,
		Args: arguments("NODE", "[ID]"),
		RunE: func(cmd *cobra.Command, args []string) error { return runJobs(cmd, &o, args) },
	}
	cmd.Flags().BoolVar(&o.wait, "wait", false, "wait until the job ends, and exit as send would have")
	cmd.Flags().BoolVar(&o.cancel, "cancel", false, "stop the job")
	cmd.Flags().BoolVarP(&o.quiet, "quiet", "q", false, "show no progress while waiting")
	o.addFlags(cmd)
	return cmd
}

func runJobs(cmd *cobra.Command, o *jobsOptions, args []string) error {
	switch {
	case o.cancel && o.wait:
		return wire.Usagef("--cancel returns once the job has stopped, so leave --wait out")
	case (o.cancel || o.wait) && len(args) == 1:
		return wire.Usagef("--cancel and --wait need a job's ID; treecast jobs %s lists them", safetext.ShellWord(args[0]))
	}
	client, err := treecast.NewClient(o.config)
	if err != nil {
		return err
	}
	if len(args) == 1 {
		return listJobs(cmd, o, client, args[0])
	}
	job, err := o.ask(cmd, client, args[0], args[1])
	if err != nil {
		return err
	}
	if o.json {
		_ = printJSON(cmd.OutOrStdout(), newJobJSON(job))
	} else {
		printJob(cmd.OutOrStdout(), job)
	}
	if o.wait && job.Err != nil {
		return fmt.Errorf("job %s: %w", job.ID, job.Err)
	}
	return nil
}

func (o *jobsOptions) ask(cmd *cobra.Command, client *treecast.Client, node, id string) (treecast.Job, error) {
	ctx := cmd.Context()
	switch {
	case o.cancel:
		return client.CancelJob(ctx, node, id)
	case o.wait:
		show := func(treecast.Job) {}
		if !o.quiet {
			meter := display.StartMeter(cmd.ErrOrStderr())
			defer meter.Stop()
			show = meter.Following()
		}
		job, err := client.FollowJob(ctx, node, id, show)
		return job, interruption(ctx, err, "the job goes on, and the same command waits for it again")
	}
	return client.Job(ctx, node, id)
}

func listJobs(cmd *cobra.Command, o *jobsOptions, client *treecast.Client, node string) error {
	jobs, err := client.Jobs(cmd.Context(), node)
	switch {
	case err != nil:
		return err
	case o.json:
		return printJSON(cmd.OutOrStdout(), each(jobs, newJobJSON))
	case len(jobs) == 0:
		cmd.PrintErrf("%s has no jobs.\n", safetext.Name(node))
		return nil
	}
	printJobTable(cmd.OutOrStdout(), jobs...)
	return nil
}

func printJobTable(w io.Writer, jobs ...treecast.Job) {
	rows := [][]string{{"ID", "STATE", "ROLE", "CLIENT", "STARTED", "MOVED", "SIZE", "PATH"}}
	for _, j := range jobs {
		size := "-"
		if j.Bytes >= 0 {
			size = units.Size(j.Bytes)
		}
		rows = append(rows, []string{j.ID, j.State, j.Role, j.Client, j.Started.Local().Format(timeLayout),
			units.Size(j.Moved), size, safetext.Name(cmp.Or(j.Path, "."))})
	}
	display.Table(w, rows)
}

func printJob(w io.Writer, job treecast.Job) {
	printJobTable(w, job)
	switch {
	case job.State == "running":
		display.NewPrinter(w).Warnings(job.Warnings)
	case len(job.Destinations) > 0:
		fmt.Fprintln(w)
		printer := display.NewPrinter(w)
		printer.Warnings(job.Warnings)
		printer.Verdicts(&treecast.Report{Destinations: job.Destinations, Unsent: job.Unsent, UnsentFiles: job.UnsentFiles})
	case job.Err != nil:
		fmt.Fprintf(w, "\n%s\n", errorText(job.Err))
	}
}

type jobJSON struct {
	ID    string `json:"id"`
	State string `json:"state"`
	verdictJSON
	Node         string            `json:"node"`
	Client       string            `json:"client"`
	Role         string            `json:"role"`
	Path         string            `json:"path"`
	Started      string            `json:"started"`
	Ended        string            `json:"ended"`
	Bytes        int64             `json:"bytes"`
	MovedBytes   int64             `json:"moved_bytes"`
	Files        int64             `json:"files"`
	Destinations []destinationJSON `json:"destinations"`
	Warnings     []string          `json:"warnings"`
	Unsent       []unsentJSON      `json:"unsent"`
	UnsentFiles  int64             `json:"unsent_files"`
}

func newJobJSON(j treecast.Job) jobJSON {
	job := jobJSON{ID: j.ID, State: j.State, verdictJSON: newVerdictJSON(j.Err), Node: j.Node, Client: j.Client, Role: j.Role,
		Path: safetext.Name(j.Path), Started: timeJSON(j.Started), Ended: timeJSON(j.Ended), Bytes: j.Bytes, MovedBytes: j.Moved,
		Files: j.Files, Destinations: each(j.Destinations, newDestinationJSON), Warnings: each(j.Warnings, safetext.Line),
		Unsent: each(j.Unsent, newUnsentJSON), UnsentFiles: j.UnsentFiles}
	job.OK = job.OK && j.State == "done"
	return job
}
