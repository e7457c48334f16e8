package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/test/released"
)

func TestReleasedCommandsAreKept(t *testing.T) {
	root := NewRootCommand("1")
	root.InitDefaultHelpCmd()
	root.InitDefaultHelpFlag()
	root.InitDefaultVersionFlag()
	released.Kept(t, "commands.txt", spellings(root))
}

// spellings gives each shorthand and choice a line, so that adding one changes no other.
func spellings(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	add := func(flag *pflag.Flag) {
		long := cmd.CommandPath() + " --" + flag.Name
		for value := range strings.SplitSeq(flag.Value.Type(), "|") {
			lines = append(lines, long+" "+value)
		}
		if flag.Shorthand != "" {
			lines = append(lines, long+" is -"+flag.Shorthand)
		}
	}
	cmd.LocalFlags().VisitAll(add)
	cmd.InheritedFlags().VisitAll(add)
	for _, sub := range cmd.Commands() {
		lines = append(lines, spellings(sub)...)
	}
	return lines
}

// Each list has one element. All else is zero, which must still be printed.
func TestReleasedJSONIsKept(t *testing.T) {
	texts, unsent := []string{""}, []treecast.Unsent{{}}
	destinations := []treecast.Destination{{DeletedPaths: texts, WrittenPaths: texts}}
	report := &treecast.Report{Destinations: destinations, Unsent: unsent, Warnings: texts, Notes: texts,
		Bottleneck: treecast.Bottleneck{Kind: "link"}, Trees: []treecast.Tree{{Children: []treecast.Tree{{}}}}}
	released.Kept(t, "json.txt", slices.Concat(
		printed(t, "send,get", newReportJSON(report, nil)),
		printed(t, "ls", newFileJSON(treecast.File{})),
		printed(t, "nodes", newNodeJSON(treecast.Node{Workers: []treecast.Node{{}}})),
		printed(t, "jobs", newJobJSON(treecast.Job{Destinations: destinations, Unsent: unsent, Warnings: texts})),
		printed(t, "probe", newLinkJSON(treecast.Link{Advice: texts})),
		printed(t, "verify", forOneNode(treecast.Copy{Differences: []treecast.Difference{{}}}, newCopyJSON)),
		printed(t, "rm", forOneNode(removalJSON{Paths: texts}, func(r removalJSON) removalJSON { return r })),
		printed(t, "df", forOneNode(treecast.Space{}, newSpaceJSON)),
		printed(t, "ls of many", forOneNode(treecast.Listing{Files: []treecast.File{{}}}, newListingJSON)),
		printed(t, "failure", failureJSON(newLsCommand(), errors.New("failed"))),
	))
}

func forOneNode[Answer, JSON any](answer Answer, convert func(Answer) JSON) fleetJSON[JSON] {
	return newFleetJSON(&treecast.FleetReport[Answer]{Nodes: []Answer{answer}, Warnings: []string{""}, Notes: []string{""}}, nil, convert)
}

func printed[T any](t *testing.T, command string, value T) []string {
	var text bytes.Buffer
	if err := printJSON(&text, value); err != nil {
		t.Fatal(err)
	}
	return keys(command+" ", text.Bytes())[1:]
}

// keys lists the path and the type of a value, and of all that it holds.
func keys(path string, value json.RawMessage) []string {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	switch {
	case string(value) == "null":
		return []string{path + " null"}
	case json.Unmarshal(value, &object) == nil:
		lines := []string{path + " object"}
		for _, key := range slices.Sorted(maps.Keys(object)) {
			lines = append(lines, keys(path+"."+key, object[key])...)
		}
		return lines
	case json.Unmarshal(value, &list) == nil:
		lines := []string{path + " array"}
		for _, element := range list {
			lines = append(lines, keys(path+"[]", element)...)
		}
		return lines
	case json.Unmarshal(value, new(string)) == nil:
		return []string{path + " string"}
	case json.Unmarshal(value, new(bool)) == nil:
		return []string{path + " boolean"}
	}
	return []string{path + " number"}
}
