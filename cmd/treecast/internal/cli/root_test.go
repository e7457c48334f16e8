package cli

import (
	"os"
	"regexp"
	"testing"

	"github.com/spf13/pflag"
)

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
