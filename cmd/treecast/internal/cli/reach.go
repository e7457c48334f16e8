package cli

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
)

// reachOptions are the flags of every command that takes places.
type reachOptions struct {
	clientOptions
	options          treecast.Options
	useSSH, useSlurm bool
	ssh              treecast.SSH
	slurm            treecast.Slurm
}

func (o *reachOptions) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	addViaFlag(cmd, &o.options.Via)
	o.addClusterFlag(cmd)
	addNoNamesFlag(cmd, &o.options.NoNames)
	flags.BoolVar(&o.options.StrictNames, "strict-names", false, "refuse a node whose own name is not the host name dialled")
	flags.BoolVar(&o.useSSH, "ssh", false, "need no daemon: start relays over ssh for this command")
	flags.StringVarP(&o.ssh.Command, "ssh-command", "e", "", "run `CMD` in place of ssh; implies --ssh")
	flags.StringArrayVar(&o.ssh.Binaries, "ssh-binary", nil, "treecast `FILE` for hosts of another system (repeatable); implies --ssh")
	flags.BoolVar(&o.useSlurm, "slurm", false, "need no daemon: start relays with srun in this job, whose nodes are @all")
	flags.StringArrayVar(&o.slurm.Options, "slurm-option", nil, "give srun `OPTION` too (repeatable); implies --slurm")
	flags.StringArrayVar(&o.slurm.Binaries, "slurm-binary", nil, "treecast `FILE` for nodes of another system (repeatable); implies --slurm")
	o.clientOptions.addFlags(cmd)
}

func (o *reachOptions) addListFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.options.ToFile, "to-file", "", "read the nodes from `FILE`, a host file or an inventory; - is standard input")
	cmd.Flags().StringVar(&o.options.Path, "path", "", "`PATH` for the bare hosts of --to-file")
}

// newClient also completes the options with the ways to start relays.
func (o *reachOptions) newClient() (*treecast.Client, error) {
	var self []string
	if path, err := os.Executable(); err == nil {
		self = []string{path}
	}
	if o.useSSH || o.ssh.Command != "" || len(o.ssh.Binaries) > 0 {
		o.options.SSH = &treecast.SSH{Command: o.ssh.Command, Binaries: append(o.ssh.Binaries, self...)}
	}
	if o.useSlurm || len(o.slurm.Options)+len(o.slurm.Binaries) > 0 {
		o.options.Slurm = &treecast.Slurm{Options: o.slurm.Options, Binaries: append(o.slurm.Binaries, self...)}
	}
	return treecast.NewClient(o.config)
}

func (o *reachOptions) fleet() treecast.FleetOptions {
	return treecast.FleetOptions{ToFile: o.options.ToFile, Path: o.options.Path, Via: o.options.Via, NoNames: o.options.NoNames,
		StrictNames: o.options.StrictNames, SSH: o.options.SSH, Slurm: o.options.Slurm}
}

// namesTheJob reports whether a place is all the nodes of a Slurm job, however few.
func (o *reachOptions) namesTheJob(remote string) bool {
	return o.options.Slurm != nil && strings.HasPrefix(remote, "@")
}
