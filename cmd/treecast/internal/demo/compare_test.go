package demo

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func makeFolder(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "d")
	err := errors.Join(os.Mkdir(dir, 0o755), os.WriteFile(dir+"/a", []byte("same"), 0o644), os.Link(dir+"/a", dir+"/b"), os.Symlink("a", dir+"/link"))
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestCompareFindsEachKindOfDifference(t *testing.T) {
	source := makeFolder(t)
	for want, spoil := range map[string]func(dir string) error{
		"":                           func(string) error { return nil },
		"differs in d/a":             func(dir string) error { return os.WriteFile(dir+"/a", []byte("sane"), 0o644) },
		"differs in the mode of d/a": func(dir string) error { return os.Chmod(dir+"/a", 0o700) },
		"lacks d/link":               func(dir string) error { return os.Remove(dir + "/link") },
		"has a stray d/c":            func(dir string) error { return os.Mkdir(dir+"/c", 0o755) },
		"differs in d/link":          func(dir string) error { return errors.Join(os.Remove(dir+"/link"), os.Symlink("b", dir+"/link")) },
		"differs in d/b": func(dir string) error {
			return errors.Join(os.Remove(dir+"/b"), os.WriteFile(dir+"/b", []byte("same"), 0o644))
		},
	} {
		dir := makeFolder(t)
		if err := spoil(dir); err != nil {
			t.Fatal(err)
		}
		if got, err := compare(t.Context(), source, []string{dir}); err != nil || got[0] != want {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	}
}
