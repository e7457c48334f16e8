package place

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var errTooMany = fmt.Errorf("more hosts than the limit of %d", MaxHosts)

// span is one item of a range, such as 01-16, or 01-16/2 for every other one.
type span struct {
	first, last, step uint64
	width             int // to pad to with zeros
}

// group is literal text and the range that follows it.
type group struct {
	text  string
	spans []span
}

// expand lists what a pattern such as r[1-2]n[01-04,09] stands for, the last
// range turning fastest. It counts against limit before it takes any memory.
func expand(pattern string, limit int) ([]string, error) {
	var groups []group
	count, length, tail := 1, 0, pattern
	for strings.Contains(tail, "[") {
		text, rest, _ := strings.Cut(tail, "[")
		body, rest, closed := strings.Cut(rest, "]")
		if !closed {
			return nil, fmt.Errorf("%q lacks a ']'", pattern)
		}
		spans, size, err := parseRange(body)
		if err != nil {
			return nil, err
		}
		if size > limit/count {
			return nil, errTooMany
		}
		groups = append(groups, group{text, spans})
		count, length, tail = count*size, length+len(text)+1, rest
	}
	if count > limit {
		return nil, errTooMany
	}
	if length+len(tail) > maxNameLength {
		return nil, fmt.Errorf("%.20q... is longer than %d bytes", pattern, maxNameLength)
	}
	return appendNames(make([]string, 0, count), "", groups, tail), nil
}

func appendNames(names []string, head string, groups []group, tail string) []string {
	if len(groups) == 0 {
		return append(names, head+tail)
	}
	for _, s := range groups[0].spans {
		for n := s.first; n <= s.last; n += s.step {
			names = appendNames(names, fmt.Sprintf("%s%s%0*d", head, groups[0].text, s.width, n), groups[1:], tail)
		}
	}
	return names
}

func parseRange(body string) (spans []span, size int, err error) {
	const maxDigits = 19
	for item := range strings.SplitSeq(body, ",") {
		item, every, hasStep := strings.Cut(item, "/")
		step, stepErr := uint64(1), error(nil)
		if hasStep {
			step, stepErr = strconv.ParseUint(every, 10, 63)
		}
		from, to, isSpan := strings.Cut(item, "-")
		if !isSpan {
			to = from
		}
		first, firstErr := strconv.ParseUint(from, 10, 63)
		last, lastErr := strconv.ParseUint(to, 10, 63)
		switch {
		case firstErr != nil || errors.Is(lastErr, strconv.ErrSyntax) || len(from) > maxDigits:
			return nil, 0, fmt.Errorf("%q is not a range; write it like [01-16,20]", "["+body+"]")
		case stepErr != nil || step == 0 || hasStep && !isSpan:
			return nil, 0, fmt.Errorf("%q has no valid step; write it like [01-08/2]", "["+body+"]")
		case last < first:
			return nil, 0, fmt.Errorf("range %s runs backwards; write %s-%s", item, to, from)
		case lastErr != nil || (last-first)/step >= uint64(MaxHosts-size):
			return nil, 0, errTooMany
		}
		spans = append(spans, span{first, last, step, len(from)})
		size += int((last-first)/step) + 1
	}
	return spans, size, nil
}

var steppedRange = regexp.MustCompile(`\[[\d,/-]*-\d+/[\d,/-]*\]`)

// indexSlash returns the index of the first slash that is not a range's, or -1.
func indexSlash(s string) int {
	return strings.IndexByte(steppedRange.ReplaceAllStringFunc(s, func(r string) string { return strings.ReplaceAll(r, "/", "-") }), '/')
}

// cutOutside is strings.Cut at the first separator that no brackets enclose.
func cutOutside(s string, separator byte) (before, after string, found bool) {
	depth := 0
	for i := range len(s) {
		switch {
		case s[i] == separator && depth == 0:
			return s[:i], s[i+1:], true
		case s[i] == '[':
			depth++
		case s[i] == ']' && depth > 0:
			depth--
		}
	}
	return s, "", false
}

func splitOutside(s string, separator byte) []string {
	var parts []string
	for more := true; more; {
		var part string
		part, s, more = cutOutside(s, separator)
		parts = append(parts, part)
	}
	return parts
}
