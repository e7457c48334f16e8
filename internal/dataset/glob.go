package dataset

import (
	"errors"
	"regexp"
	"slices"
	"strings"
)

// glob is a pattern in rsync's wildcards, taken apart.
type glob []globPart

// globPart is either one byte that stands for itself, or a regular expression.
type globPart struct{ literal, wildcard string }

// anything is what "**" matches.
const anything = "(?s:.*)"

func parseGlob(pattern string) (g glob, err error) {
	// A backslash escapes only in a pattern that has a wildcard.
	escapes := strings.ContainsAny(pattern, "*?[")
	for rest := pattern; rest != ""; {
		var part globPart
		switch {
		case strings.HasPrefix(rest, "**"):
			part.wildcard, rest = anything, strings.TrimLeft(rest, "*")
		case rest[0] == '*':
			part.wildcard, rest = "[^/]*", rest[1:]
		case rest[0] == '?':
			part.wildcard, rest = "[^/]", rest[1:]
		case rest[0] == '[':
			if part.wildcard, rest, err = cutClass(rest[1:]); err != nil {
				return nil, err
			}
		case escapes && rest == `\`:
			return nil, errors.New(`its last backslash escapes nothing; write \\ for a backslash`)
		case escapes && rest[0] == '\\':
			part.literal, rest = rest[1:2], rest[2:]
		default:
			part.literal, rest = rest[:1], rest[1:]
		}
		g = append(g, part)
	}
	return g, nil
}

func (g glob) expression() string {
	var text strings.Builder
	for _, part := range g {
		text.WriteString(regexp.QuoteMeta(widen(part.literal)) + part.wildcard)
	}
	return text.String()
}

// literals returns the stretches between wildcards, the last first.
func (g glob) literals() (found []string) {
	var run []byte
	for _, part := range append(slices.Clip(g), globPart{}) {
		if run = append(run, part.literal...); part.literal == "" && run != nil {
			found, run = append(found, string(run)), nil
		}
	}
	slices.Reverse(found)
	return found
}
