package cli

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	invocation := regexp.MustCompile(`treecast ([^|$\n]*)`)
	for _, cmd := range NewRootCommand("").Commands() {
		if !cmd.Hidden && !strings.Contains(cmd.Example, "treecast "+cmd.Name()) {
			t.Errorf("%s has no example", cmd.Name())
		}
		for _, match := range invocation.FindAllStringSubmatch(cmd.Example, -1) {
			if err := parse(strings.Fields(strings.NewReplacer("'", "", ")", "").Replace(match[1]))); err != nil {
				t.Errorf("%s: %v", match[0], err)
			}
		}
	}
}

func parse(words []string) error {
	root := NewRootCommand("")
	for _, cmd := range root.Commands() {
		cmd.RunE = func(*cobra.Command, []string) error { return nil }
	}
	root.SetArgs(words)
	return root.Execute()
}

func TestEveryFlagIsInTheReference(t *testing.T) {
	reference, err := os.ReadFile("../../../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, cmd := range NewRootCommand("").Commands() {
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if !cmd.Hidden && !regexp.MustCompile("--"+flag.Name+`[^\w-]`).Match(reference) {
				t.Errorf("docs/commands.md lacks --%s of %s", flag.Name, cmd.Name())
			}
		})
	}
}
