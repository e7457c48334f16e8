package main

import (
	"os"
	"strings"
	"testing"
)

func TestPagesShowTrueDefaults(t *testing.T) {
	dir := t.TempDir()
	if err := writePages(dir, "1"); err != nil {
		t.Fatal(err)
	}
	for page, want := range map[string]string{"send": "--wait\\fP=DURATION\n\thow long to keep trying a node that is lost (default 30s)", "demo": "(default 6)"} {
		text, _ := os.ReadFile(dir + "/treecast-" + page + ".1")
		if !strings.Contains(string(text), want) || strings.Contains(string(text), "\\fP=0") {
			t.Errorf("the page of %s lacks %q, or shows a zero:\n%s", page, want, text)
		}
	}
}
