package slurmboot

import (
	"cmp"
	"encoding/base64"
	"regexp"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/transport/wire"
)

// marker starts the lines of the script and of the relay.
const marker = "treecast-boot: "

var (
	labelled = regexp.MustCompile(`^\s*(\d+): (.*)`)
	ours     = regexp.MustCompile(`^` + marker + `(\S+) (\S+) ?(.*)`)
	// srun's own words. Where a release has others, the nodes' silence tells.
	launchFailed = regexp.MustCompile(`^srun: error: Task launch for \S+ failed on node (\S+): (.*)`)
	taskEnded    = regexp.MustCompile(`^srun: error: (?:(\S+): tasks? [\d,-]+: (.*)|(Node failure) on (\S+))`)
)

// note takes in a line of srun's output.
func (all *tasks) note(line string) {
	all.mu.Lock()
	defer all.mu.Unlock()
	defer all.changed.Fire()
	if match := labelled.FindStringSubmatch(line); match != nil {
		all.noteTask(match[1], match[2])
	} else if match := launchFailed.FindStringSubmatch(line); match != nil && all.byNode[match[1]] != nil {
		t := all.byNode[match[1]]
		t.refused, t.fault = true, wire.Faultf(wire.Unreachable, "Slurm cannot start a task there: %s", match[2])
	} else if match := taskEnded.FindStringSubmatch(line); match != nil {
		nodes, _ := place.ParseHosts(match[1] + match[4])
		for _, node := range nodes {
			if t := all.byNode[node.Name]; t != nil {
				t.fault = cmp.Or(t.fault, wire.Faultf(wire.Unreachable, "its task has ended: %s%s", match[2]+match[3], inBrackets(t.lastWords)))
			}
		}
	} else if line = strings.TrimSpace(line); line != "" {
		const kept = 3
		all.lastWords = append(all.lastWords[max(0, len(all.lastWords)-kept+1):], line)
	}
}

func (all *tasks) noteTask(label, text string) {
	match := ours.FindStringSubmatch(text)
	if match == nil || all.byNode[match[1]] == nil {
		if t := all.byLabel[label]; t != nil && !strings.HasPrefix(text, "See '") {
			t.lastWords = text
		}
		return
	}
	t, word, rest := all.byNode[match[1]], match[2], match[3]
	all.byLabel[label], t.greeted, t.answered, t.lacks = t, true, word != "hello", ""
	switch word {
	case "lacks":
		t.lacks = rest
	case "failed":
		t.fault = wire.Faultf(wire.Other, "cannot start a relay: %s", rest)
	case "listening":
		if encoded, err := base64.StdEncoding.DecodeString(rest); err == nil {
			t.listening, _ = wire.Unmarshal[launch.Listening](encoded)
		}
	}
}

func (all *tasks) noteExit() {
	all.mu.Lock()
	defer all.mu.Unlock()
	defer all.changed.Fire()
	all.exited = true
	for _, t := range all.byNode {
		t.fault = cmp.Or(t.fault, wire.Faultf(wire.Unreachable, "srun has ended%s", all.srunSaid()))
	}
}

func (all *tasks) srunSaid() string { return inBrackets(strings.Join(all.lastWords, "; ")) }

func inBrackets(words string) string {
	if words == "" {
		return ""
	}
	return " (" + words + ")"
}
