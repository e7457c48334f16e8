package dataset

import (
	"regexp"
	"strings"

	"github.com/treecast/treecast/internal/transport/wire"
)

// NameMatcher returns a test for the names that one path element stands for:
// itself, and those that its wildcards match. As in a shell, they match no leading dot.
func NameMatcher(pattern string) func(name string) bool {
	var expression *regexp.Regexp
	if g, err := parseGlob(pattern); err == nil && wire.HasWildcard(pattern) {
		expression, _ = regexp.Compile("^" + g.expression() + "$")
	}
	return func(name string) bool {
		hidden := strings.HasPrefix(name, ".") && !strings.HasPrefix(pattern, ".")
		return name == pattern || expression != nil && !hidden && !IsStaging(name) && expression.MatchString(widen(name))
	}
}
