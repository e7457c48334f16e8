//go:build linux && lab

package labtest

import (
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/treecast/treecast/test/lab"
)

// slurmBed has three nodes that run no sshd and no treecast, and do not see the client's home.
type slurmBed struct {
	*bed
	*lab.Slurm
	nodes []*lab.Host
}

func newSlurmBed(t *testing.T, link lab.Rate, hidden ...string) slurmBed {
	if _, err := exec.LookPath("slurmd"); err != nil {
		t.Skip("this needs slurmctld, slurmd, slurm-client and munge")
	}
	port := lab.Link("lan", link)
	b := newBed(t, nil, append(lab.Numbered("n", 3, port), lab.On("src", port))...)
	slurm, err := b.ServeSlurm(b.ctx, b.src, b.Numbered("n"), append(hidden, b.src.Home)...)
	b.must(err)
	return slurmBed{b, slurm, b.Numbered("n")}
}

// salloc runs a script, in which $0 is treecast, $1 the file and $2 the nodes' own folder.
func (b slurmBed) salloc(script string, options ...string) sending {
	p, err := b.src.Start(b.Command(slices.Concat([]string{"salloc", "--nodes=3"}, options, []string{"sh", "-ec", script, binary, b.file, b.Scratch})...)...)
	b.must(err)
	b.Cleanup(func() {
		if b.Failed() {
			b.Logf("%s:\n%s%s", script, p.Stderr(), p.Stdout())
		}
	})
	return sending{p, b.bed}
}

// relays returns the folders in /proc of the host's relays.
func relays(host *lab.Host) (found []string) {
	processes, _ := filepath.Glob("/proc/[0-9]*")
	for _, process := range processes {
		arguments, _ := os.ReadFile(process + "/cmdline")
		if strings.HasSuffix(string(arguments), "\x00slurm-relay\x00") && host.Runs(process) {
			found = append(found, process)
		}
	}
	return found
}

func TestSlurmBringsTheProgram(t *testing.T) {
	b := newSlurmBed(t, 0, filepath.Dir(binary))
	b.must(b.salloc(`"$0" send --slurm "$1" "@all:$2/"`).Wait(b.ctx))
	b.arrived(b.nodes...)
}

func TestSlurmCommandsBesideARunningStep(t *testing.T) {
	b := newSlurmBed(t, 0)
	s := b.salloc(`srun --ntasks=6 --mem=500 sh -c 'touch "$0/busy"; exec sleep 600' "$2" &
		until [ $(ls "$2"/../../hosts/n?/root/busy 2>/dev/null | wc -l) = 3 ]; do sleep 0.05; done
		"$0" send --slurm "$1" "@all:$2/"
		"$0" rm --slurm "@all:$2/busy"
		"$0" get --slurm "n[1-2]:$2/f*" out
		"$0" verify --slurm --json "$1" "@all:$2/" >verified
		kill $!`, "--ntasks=6", "--mem=500")
	b.must(s.Wait(b.ctx))
	b.arrived(b.nodes...)
	b.holds(filepath.Join(b.src.Home, "out/n2/f"), b.data)
	var verified struct{ Nodes []verdict }
	text, _ := os.ReadFile(filepath.Join(b.src.Home, "verified"))
	if err := json.Unmarshal(text, &verified); err != nil || len(verified.Nodes) != 3 || !verified.Nodes[2].OK {
		t.Errorf("verify printed %s", text)
	}
}

func TestSlurmLeavesNothingAfterScancel(t *testing.T) {
	b := newSlurmBed(t, rate)
	input := filepath.Join(b.Dir, "f")
	b.write(input, b.data)
	submitted, err := b.src.Run(b.ctx, b.Command("sbatch", "--parsable", "--nodes=3", "--chdir=/", "--output="+b.Dir+"/job.out",
		// The stream does not end, so the transfer cannot be over before the job is canceled.
		"--wrap", "{ cat "+input+"; exec sleep 600; } | "+binary+" send --slurm - n[2-3]:"+b.Scratch+"/f")...)
	b.must(err)
	for _, node := range b.nodes[1:] {
		b.await("data arrives", func() bool { return b.traffic(node).Received > size/8 })
		if len(relays(node)) != 1 {
			t.Fatalf("%s runs the relays %v", node.Name, relays(node))
		}
	}
	b.showsNoKey()
	_, err = b.src.Run(b.ctx, b.Command("scancel", strings.TrimSpace(submitted.Stdout()))...)
	b.must(err)
	b.await("the job has gone", func() bool {
		p, err := b.src.Run(b.ctx, b.Command("squeue", "--noheader")...)
		return err == nil && p.Stdout() == ""
	})
	for _, node := range b.nodes {
		if left := relays(node); len(left) > 0 {
			t.Errorf("%s still runs %v", node.Name, left)
		}
		b.lists(node.Root)
	}
}

// showsNoKey looks through the arguments and environments of the lab's processes, and through its files.
func (b slurmBed) showsNoKey() {
	processes, _ := filepath.Glob("/proc/[0-9]*")
	var files []string
	for _, process := range processes {
		if slices.ContainsFunc(append(b.nodes, b.src), func(host *lab.Host) bool { return host.Runs(process) }) {
			files = append(files, process+"/cmdline", process+"/environ")
		}
	}
	_ = filepath.WalkDir(b.Dir, func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.Type().IsRegular() && !strings.HasPrefix(path, filepath.Dir(b.cluster.Identity)) {
			files = append(files, path)
		}
		return nil
	})
	for _, file := range files {
		// A credential starts with five dashes and BEGIN, plain or in base64.
		if text, _ := os.ReadFile(file); strings.Contains(string(text), "-----BEGIN") || strings.Contains(string(text), "LS0tLS1CRUdJ") {
			b.Errorf("%s holds a credential", file)
		}
	}
}

func TestSlurmNodeWhoseRelayDiesFailsAlone(t *testing.T) {
	b := newSlurmBed(t, rate)
	s := b.salloc(`exec "$0" send --json --slurm --wait 3s "$1" "@all:$2/" stranger:`)
	s.reaches(b.nodes[1], 0.2)
	pid, err := strconv.Atoi(filepath.Base(relays(b.nodes[1])[0]))
	b.must(err)
	b.must(syscall.Kill(pid, syscall.SIGKILL))
	_ = s.Wait(b.ctx)
	b.says(s.Stdout(), `"2 of 4 destinations failed`, "its task has ended: Killed", "not a node of job")
	b.arrived(b.nodes[0], b.nodes[2])
}

func TestSlurmNodeThatTakesNoTaskFailsAlone(t *testing.T) {
	b := newSlurmBed(t, 0)
	gate := filepath.Join(b.Dir, "gate")
	b.must(syscall.Mkfifo(gate, 0o600))
	s := b.salloc(`cat `+gate+`; exec "$0" send --json --slurm "$1" "@all:$2/"`, "--no-kill")
	b.await("the job runs", func() bool { return strings.Contains(s.Stderr(), "Granted job") })
	lab.Kill(b.Daemons[b.nodes[1]])
	b.must(os.WriteFile(gate, nil, 0o600))
	b.blames(s.ends(exitSome, b.nodes[1]), b.nodes[1], "unreachable", "Slurm cannot start a task there")
	b.arrived(b.nodes[0], b.nodes[2])
}
