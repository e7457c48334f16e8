package dataset

import (
	"errors"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/treecast/treecast/internal/transport/wire"
)

// Limits on a transfer's patterns, which every node compiles.
const (
	maxExcludes     = 10_000
	maxExcludeBytes = 1 << 20
)

// Excludes is a list of patterns with the meaning that rsync gives them: the
// first that matches decides, one after "+ " includes, and "!" clears the list.
// Each node reads them from their text, so that meaning is part of the protocol.
type Excludes []exclude

type exclude struct {
	includes    bool
	foldersOnly bool
	withFolder  bool           // "dir/***" takes dir too
	elements    int            // how many at the path's end it looks at; 0 for all
	literals    []string       // are in whatever matches, and are quick to look for
	expression  *regexp.Regexp // reads widened text
}

// Including returns what stands in such a list for the pattern of an --include.
func Including(pattern string) string {
	if pattern == "!" || strings.HasPrefix(pattern, "+ ") || strings.HasPrefix(pattern, "- ") {
		return pattern
	}
	return "+ " + pattern
}

// ParseExcludes checks the patterns.
func ParseExcludes(patterns []string) (Excludes, error) {
	size := 0
	for _, pattern := range patterns {
		size += len(pattern)
	}
	if len(patterns) > maxExcludes || size > maxExcludeBytes {
		return nil, wire.Usagef("%d patterns to exclude, of %d bytes, are over the limit of %d patterns or %d bytes; join some with wildcards",
			len(patterns), size, maxExcludes, maxExcludeBytes)
	}
	var excludes Excludes
	for _, pattern := range patterns {
		if pattern == "!" {
			excludes = nil
			continue
		}
		e, err := parseExclude(pattern)
		if err != nil {
			return nil, wire.Usagef("cannot use the pattern %.200q: %w", pattern, err)
		}
		excludes = append(excludes, e)
	}
	return excludes, nil
}

func parseExclude(pattern string) (e exclude, err error) {
	if pattern, e.includes = strings.CutPrefix(pattern, "+ "); !e.includes {
		pattern = strings.TrimPrefix(pattern, "- ")
	}
	pattern, e.foldersOnly = strings.CutSuffix(pattern, "/")
	pattern, anchored := strings.CutPrefix(pattern, "/")
	if pattern == "" {
		return e, errors.New("it names nothing")
	}
	g, err := parseGlob(pattern)
	if err != nil {
		return e, err
	}
	start := "^"
	switch {
	case anchored:
	case !strings.Contains(pattern, "**"):
		e.elements = strings.Count(pattern, "/") + 1
	case len(g) > 1 && g[0].wildcard == anything && g[1].literal == "/":
		g = g[2:] // a leading "**/" may stand for no folder at all
		fallthrough
	default:
		start = "(?:^|/)"
	}
	e.withFolder, e.literals = strings.HasSuffix(pattern, "***"), g.literals()
	e.expression, err = regexp.Compile(start + g.expression() + "$")
	return e, err
}

// Match reports whether the path, taken from the top of the dataset, is
// excluded. It does not ask whether a folder above the path is.
func (x Excludes) Match(path string, folder bool) bool {
	for i := range x {
		if x[i].match(path, folder) {
			return !x[i].includes
		}
	}
	return false
}

func (e *exclude) match(path string, folder bool) bool {
	switch {
	case e.foldersOnly && !folder:
		return false
	case e.withFolder && folder:
		path += "/"
	case e.elements > 0:
		path = lastElements(path, e.elements)
	}
	for _, literal := range e.literals {
		if !strings.Contains(path, literal) {
			return false
		}
	}
	return e.expression.MatchString(widen(path))
}

func lastElements(path string, count int) string {
	slash := len(path)
	for ; count > 0 && slash >= 0; count-- {
		slash = strings.LastIndexByte(path[:slash], '/')
	}
	return path[slash+1:]
}

// widen gives each byte a character of its own: rsync matches bytes, and regexp UTF-8.
func widen(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return text
	}
	wide := make([]byte, 0, 2*len(text))
	for _, b := range []byte(text) {
		wide = utf8.AppendRune(wide, rune(b))
	}
	return string(wide)
}
