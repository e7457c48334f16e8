//go:build linux

package lab

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const controllerPort, slurmdPort = 6817, 6818

// Slurm is a real Slurm cluster.
type Slurm struct {
	// Scratch is a path that on each node leads to that host's Root.
	Scratch string
	// Daemons has each node's slurmd.
	Daemons map[*Host]*Process

	config string
}

// ServeSlurm starts munge and the controller on one host and slurmd on the nodes,
// and waits until those are idle. The nodes see the hidden folders as empty.
func (l *Lab) ServeSlurm(ctx context.Context, controller *Host, nodes []*Host, hidden ...string) (*Slurm, error) {
	dir := filepath.Join(l.Dir, "slurm")
	s := &Slurm{Scratch: filepath.Join(dir, "scratch"), Daemons: map[*Host]*Process{}, config: filepath.Join(dir, "slurm.conf")}
	config := fmt.Appendf(nil, slurmConfig, dir, controller.Name, controller.Addr())
	for _, node := range nodes {
		config = fmt.Appendf(config, "NodeName=%s NodeAddr=%s CPUs=2 RealMemory=1000\n", node.Name, node.Addr())
	}
	key, socket := filepath.Join(dir, "munge.key"), filepath.Join(dir, "munge.socket")
	err := errors.Join(os.MkdirAll(s.Scratch, 0o755), os.WriteFile(key, []byte(rand.Text()+rand.Text()), 0o600),
		os.WriteFile(s.config, append(config, "PartitionName=all Nodes=ALL Default=YES\n"...), 0o644),
		os.WriteFile(filepath.Join(dir, "cgroup.conf"), []byte("CgroupPlugin=cgroup/v1\n"), 0o644))
	if err != nil {
		return nil, err
	}
	munge, err := controller.Start("munged", "-F", "-f", "--socket="+socket, "--key-file="+key, "--pid-file="+dir+"/munge.pid", "--seed-file="+dir+"/munge.seed")
	if err == nil {
		err = Until(ctx, func() (bool, error) {
			if munge.Ended() {
				return false, errors.Join(errors.New("munged has ended"), munge.Wait(ctx))
			}
			_, absent := os.Stat(socket)
			return absent == nil, nil
		})
	}
	if err == nil {
		_, err = controller.StartServer(ctx, TCP, controllerPort, s.daemon(controller, nil, "slurmctld", "-D")...)
	}
	for _, node := range nodes {
		if err == nil {
			s.Daemons[node], err = node.StartServer(ctx, TCP, slurmdPort, s.daemon(node, hidden, "slurmd", "-D", "-N", node.Name)...)
		}
	}
	if err != nil {
		return nil, err
	}
	return s, Until(ctx, func() (bool, error) {
		p, err := controller.Run(ctx, s.Command("sinfo", "--noheader", "--Node", "--format=%t")...)
		return err == nil && strings.Count(p.Stdout(), "idle\n") == len(nodes), err
	})
}

// Command returns a command line that finds this cluster.
func (s *Slurm) Command(argv ...string) []string {
	return slices.Concat([]string{"env", "SLURM_CONF=" + s.config}, argv)
}

// daemon gives a program its host's name and mounts.
func (s *Slurm) daemon(host *Host, hidden []string, argv ...string) []string {
	const script = `echo "$1" >/proc/sys/kernel/hostname && mount --bind "$2" "$3" && shift 3 || exit
while [ "$1" != -- ]; do mount -t tmpfs none "$1" && shift || exit; done; shift; exec "$@"`
	return s.Command(slices.Concat([]string{"unshare", "--uts", "sh", "-c", script, "sh", host.Name, host.Root, s.Scratch}, hidden, []string{"--"}, argv)...)
}

// Memory and processors are handed out as on a real cluster, so that a step can be in another's way.
const slurmConfig = `ClusterName=lab
SlurmctldHost=%[2]s(%[3]s)
SlurmUser=root
AuthInfo=socket=%[1]s/munge.socket
StateSaveLocation=%[1]s/state
SlurmctldPidFile=%[1]s/slurmctld.pid
SlurmdSpoolDir=%[1]s/spool-%%n
SlurmdPidFile=%[1]s/slurmd-%%n.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=100
SchedulerParameters=batch_sched_delay=0
MessageTimeout=4
MailProg=/bin/true
MpiDefault=none
`
