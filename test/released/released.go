// Package released is for the tests that hold treecast to what it has released.
package released

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// Kept lets a surface grow, but not lose or change a line of the fixture.
func Kept(t *testing.T, fixture string, surface []string) {
	t.Helper()
	text, err := os.ReadFile(fixture)
	if err != nil {
		t.Fatal(err)
	}
	released := strings.Split(strings.TrimSpace(string(text)), "\n")
	for _, line := range released {
		if !slices.Contains(surface, line) {
			t.Errorf("released, but now gone or changed: %s", line)
		}
	}
	for _, line := range surface {
		if !slices.Contains(released, line) {
			t.Logf("not in the fixture: %s", line)
		}
	}
}
