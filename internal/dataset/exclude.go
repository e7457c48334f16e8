package dataset

import (
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/treecast/treecast/internal/wire"
)

// Excludes is a list of patterns that follow rsync's rules: a leading slash
// ties one to the top of the dataset, a trailing slash to folders, and any
// other matches the end of a path.
type Excludes []exclude

type exclude struct {
	glob        string
	foldersOnly bool
}

// Braces are ordinary characters to rsync.
var braces = strings.NewReplacer(`\{`, `\{`, `\}`, `\}`, "{", `\{`, "}", `\}`)

// ParseExcludes checks the patterns.
func ParseExcludes(patterns []string) (Excludes, error) {
	var excludes Excludes
	for _, pattern := range patterns {
		glob, foldersOnly := strings.CutSuffix(braces.Replace(pattern), "/")
		glob, anchored := strings.CutPrefix(glob, "/")
		if glob == "" || !doublestar.ValidatePattern(glob) {
			return nil, wire.Faultf(wire.Usage, "%q is not a valid pattern to exclude", pattern)
		}
		if !anchored {
			glob = "**/" + glob
		}
		if strings.HasSuffix(glob, "/**") {
			glob += "/*" // what is inside, but not the folder itself
		}
		excludes = append(excludes, exclude{glob, foldersOnly})
	}
	return excludes, nil
}

// Match reports whether the path, taken from the top of the dataset, is excluded.
func (x Excludes) Match(path string, folder bool) bool {
	for _, e := range x {
		if (folder || !e.foldersOnly) && doublestar.MatchUnvalidated(e.glob, path) {
			return true
		}
	}
	return false
}
