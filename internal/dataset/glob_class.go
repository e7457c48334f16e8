package dataset

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// classNames are those of POSIX. They hold ASCII alone, whatever the locale.
var classNames = []string{"alnum", "alpha", "blank", "cntrl", "digit", "graph", "lower", "print", "punct", "space", "upper", "xdigit"}

// byteSet is what a class in brackets lists.
type byteSet [256]bool

// cutClass reads what follows an opening bracket, and returns it as a regular expression.
func cutClass(text string) (expression, rest string, err error) {
	negated := strings.HasPrefix(text, "!") || strings.HasPrefix(text, "^")
	if rest = text; negated {
		rest = rest[1:]
	}
	var set byteSet
	// A closing bracket that comes first is a member.
	for first := true; first || !strings.HasPrefix(rest, "]"); first = false {
		if rest, err = set.cutMember(rest); err != nil {
			return "", "", err
		}
	}
	// rsync counts such a slash as one between folders, and then seldom matches anything.
	if strings.Contains(text[:len(text)-len(rest)], "/") {
		return "", "", errors.New("brackets never match a slash; leave it out of them")
	}
	for b := range set {
		set[b] = set[b] != negated && b != '/'
	}
	return set.expression(), rest[1:], nil
}

// cutMember adds a named class, a range or a byte.
func (s *byteSet) cutMember(text string) (rest string, err error) {
	if after, ok := strings.CutPrefix(text, "[:"); ok {
		inside, rest, closed := strings.Cut(after, "]")
		if name, named := strings.CutSuffix(inside, ":"); closed && named {
			return rest, s.addNamed(name)
		}
	}
	low, rest, err := cutByte(text)
	high := low
	if len(rest) > 1 && rest[0] == '-' && rest[1] != ']' {
		high, rest, err = cutByte(rest[1:])
	}
	// A range that runs backwards still holds its first byte.
	for b := int(low); b <= int(max(low, high)); b++ {
		s[b] = true
	}
	return rest, err
}

func cutByte(text string) (b byte, rest string, err error) {
	if text = strings.TrimPrefix(text, `\`); text == "" {
		return 0, "", errors.New(`a bracket is not closed; write \[ for the bracket itself`)
	}
	return text[0], text[1:], nil
}

func (s *byteSet) addNamed(name string) error {
	if !slices.Contains(classNames, name) {
		return fmt.Errorf("there is no class %.20q; use one of %s", name, strings.Join(classNames, ", "))
	}
	class := regexp.MustCompile("[[:" + name + ":]]")
	for b := range s {
		s[b] = s[b] || class.MatchString(string(rune(b)))
	}
	return nil
}

func (s *byteSet) expression() string {
	var ranges []byte
	for b := 0; b < len(s); b++ {
		if low := b; s[b] {
			for b+1 < len(s) && s[b+1] {
				b++
			}
			ranges = fmt.Appendf(ranges, `\x%02x-\x%02x`, low, b)
		}
	}
	if ranges == nil {
		return `[^\s\S]`
	}
	return "[" + string(ranges) + "]"
}
