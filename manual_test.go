package treecast_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func matching(patterns ...string) (files []string) {
	for _, pattern := range patterns {
		files = append(files, must(filepath.Glob(pattern))...)
	}
	return files
}

func anchors(page string) (found []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(string(must(os.ReadFile(page))), -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		found = append(found, strings.ReplaceAll(words, " ", "-"))
	}
	return found
}

func TestTheManualLinksOnlyToWhatIsPackaged(t *testing.T) {
	listed := regexp.MustCompile(`for file in (\*\.md .*); do`).FindSubmatch(must(os.ReadFile("scripts/packaging/deb.sh")))
	packaged := matching(strings.Fields(string(listed[1]))...)
	for _, page := range matching("*.md", "docs/*.md") {
		for _, link := range regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(string(must(os.ReadFile(page))), -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if !slices.Contains(packaged, target) || link[2] != "" && !slices.Contains(anchors(target), link[2]) {
				t.Errorf("%s: %s leads nowhere", page, link[0])
			}
		}
	}
}
