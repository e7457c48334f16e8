package hub

import (
	"strings"
	"testing"

	"github.com/treecast/treecast/internal/config/place"
)

// The zero Address is a refusal.
var addresses = map[string]Address{
	"hf://org/repo":                    {"models", "org/repo", "main", "", false},
	"hf://org/repo/":                   {"models", "org/repo", "main", "", true},
	"hf://datasets/org/repo@v1.0/a/b/": {"datasets", "org/repo", "v1.0", "a/b", true},
	"hf://org/repo@refs/pr/7/f":        {"models", "org/repo", "refs/pr/7", "f", false},
	"hf://org/repo@my%2Fbranch":        {"models", "org/repo", "my/branch", "", false},
	"hf://org/repo/a@b":                {"models", "org/repo", "main", "a@b", false},
	"hf://repo":                        {},
	"hf://datasets/repo":               {},
	"hf://org/..":                      {},
	"hf://org/repo@":                   {},
	"hf://org/repo@%2E%2E":             {},
	"hf://org/repo/../other":           {},
	"hf://user:token@org/repo":         {},
}

func TestParse(t *testing.T) {
	for written, want := range addresses {
		if got, err := Parse(written); got != want || (err != nil) != (want == Address{}) {
			t.Errorf("%s: %+v, %v", written, got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for written := range addresses {
		f.Add(written)
	}
	f.Fuzz(func(t *testing.T, written string) {
		a, err := Parse(written)
		if whole := strings.TrimSuffix(a.Repo+"/"+a.Revision+"/"+a.Path, "/"); err == nil && !place.IsPlainPath(whole) {
			t.Errorf("%q could lead out of the repository", whole)
		}
	})
}
