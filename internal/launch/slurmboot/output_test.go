package slurmboot

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/transport/wire"
)

func FuzzOutput(f *testing.F) {
	listening, err := wire.Marshal(&launch.Listening{Port: 7441})
	if err != nil {
		f.Fatal(err)
	}
	for _, seed := range []string{
		"0: " + marker + "n1 hello\n0: " + marker + "n1 lacks Linux aarch64\n0: no gzip\nsrun: error: n[1-2]: tasks 0-1: Killed",
		" 1: " + marker + "n2 listening " + base64.StdEncoding.EncodeToString(listening),
		"srun: error: Task launch for StepId=1.0 failed on node n2: Communication connection failure",
		"srun: error: Node failure on n1\na\nb\nc\nd",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, output string) {
		nodes := []string{"n1", "n2", "bystander"}
		all := newTasks(nodes)
		for line := range strings.SplitSeq(output, "\n") {
			all.note(line)
		}
		if got := all.of("bystander"); got != (task{}) && !strings.Contains(strings.ToLower(output), "bystander") {
			t.Errorf("a node that no line names has become %+v", got)
		}
		all.noteExit()
		if faulty := all.count(func(t *task) bool { return t.fault != nil }); faulty != len(nodes) {
			t.Errorf("srun has gone, and %d of %d nodes have a reason", faulty, len(nodes))
		}
	})
}
