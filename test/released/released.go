// Package released is for the tests that hold treecast to what it has released.
package released

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var pin = flag.String("pin", "", "write what no earlier release had into this folder of testdata, such as v3")

// Kept lets a surface grow, but not lose or change a line that any testdata/v*/NAME holds.
func Kept(t *testing.T, name string, surface []string) {
	t.Helper()
	pinned := filepath.Join("testdata", *pin, name)
	fixtures, _ := filepath.Glob(filepath.Join("testdata", "v*", name))
	if len(fixtures) == 0 && *pin == "" {
		t.Fatalf("no release has a %s", name)
	}
	added := slices.Clone(surface)
	for _, fixture := range fixtures {
		text, err := os.ReadFile(fixture)
		if err != nil {
			t.Fatal(err)
		}
		if fixture == pinned {
			continue
		}
		for line := range strings.SplitSeq(strings.TrimSpace(string(text)), "\n") {
			if !slices.Contains(surface, line) {
				t.Errorf("in %s, but now gone or changed: %s", fixture, line)
			}
			added = slices.DeleteFunc(added, func(other string) bool { return other == line })
		}
	}
	for _, line := range added {
		t.Logf("not yet released: %s", line)
	}
	if *pin != "" && len(added) > 0 {
		write(t, pinned, strings.Join(added, "\n")+"\n")
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err == nil {
		err = os.WriteFile(path, []byte(text), 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
}
