package slurmboot

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/transport/wire"
)

// askTime bounds a question to the controller.
const askTime = 20 * time.Second

// Allocation is the job that this process runs in.
type Allocation struct {
	Job string
	// Nodes lists those that it was given.
	Nodes []place.Host
	// Those that have failed since are missing from current.
	current map[string]bool
}

// FindAllocation reads the environment, and asks the controller what has changed.
func FindAllocation(ctx context.Context) (*Allocation, error) {
	a := &Allocation{Job: cmp.Or(os.Getenv("SLURM_JOB_ID"), os.Getenv("SLURM_JOBID")), current: map[string]bool{}}
	if a.Job == "" {
		return nil, wire.Usagef("--slurm needs an allocation, and SLURM_JOB_ID is not set; run it in a batch script or under salloc")
	}
	if _, err := exec.LookPath("srun"); err != nil {
		return nil, wire.Usagef("--slurm needs Slurm's srun, which is not on the PATH")
	}
	ctx, cancel := context.WithTimeout(ctx, askTime)
	defer cancel()
	squeue := exec.CommandContext(ctx, "squeue", "--noheader", "--jobs="+a.Job, "--format=%N")
	squeue.Env, squeue.WaitDelay = environment(), time.Second
	out, _ := squeue.Output() // without it, srun will say what is wrong
	given := os.Getenv("SLURM_JOB_NODELIST")
	now := strings.Join(strings.Fields(string(out)), ",")
	current, err := place.ParseHosts(cmp.Or(now, given))
	if err == nil {
		a.Nodes, err = place.ParseHosts(cmp.Or(given, now))
	}
	if err != nil {
		return nil, wire.Usagef("cannot tell the nodes of job %s, which must be running: %w", a.Job, err)
	}
	for _, node := range current {
		a.current[node.Name] = true
	}
	return a, nil
}

// check says why no task can run on a node.
func (a *Allocation) check(node string) *wire.Fault {
	switch {
	case a.current[node]:
		return nil
	case slices.Contains(a.Nodes, place.Host{Name: node}):
		return wire.Faultf(wire.Unreachable, "Slurm has taken it out of job %s", a.Job)
	}
	return wire.Faultf(wire.NotFound, "it is not a node of job %s; write the names that Slurm uses, or @all", a.Job)
}

// environment leaves out Slurm's variables, by which the job's shape, binding and
// redirections would become the step's, except those that lead to the controller.
func environment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		family, _, _ := strings.Cut(name, "_")
		return slices.Contains([]string{"SLURM", "SRUN", "SQUEUE"}, family) &&
			!slices.Contains([]string{"SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT", "SLURM_WORKING_CLUSTER"}, name)
	})
}
