package textfile

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/treecast/treecast/internal/text/safetext"
)

// Mistake is an error at a place in a file.
type Mistake struct {
	Path string
	Line int // 0 if the whole file is meant
	Err  error
}

func (m *Mistake) Error() string {
	cause := safetext.Line(m.Err.Error())
	switch {
	case m.Path == Stdin && m.Line > 0:
		return fmt.Sprintf("standard input:%d: %s", m.Line, cause)
	case m.Path == Stdin:
		return "standard input: " + cause
	case m.Path == "" && m.Line > 0:
		return fmt.Sprintf("line %d: %s", m.Line, cause)
	case m.Line == 0:
		return fmt.Sprintf("%s: %s", safetext.Name(m.Path), cause)
	}
	return fmt.Sprintf("%s:%d: %s", safetext.Name(m.Path), m.Line, cause)
}

func (m *Mistake) Unwrap() error { return m.Err }

// Unknown is the error for a word that is not among the known ones of its kind,
// such as "key". It offers the nearest, and the whole list if none is close.
func Unknown(kind, word string, known []string) error {
	nearest, least := "", 0
	for _, candidate := range known {
		distance := levenshtein.ComputeDistance(strings.ToLower(word), strings.ToLower(candidate))
		if nearest == "" || distance < least {
			nearest, least = candidate, distance
		}
	}
	if least > (len(nearest)+1)/2 {
		return fmt.Errorf("unknown %s %q; the nearest is %q, out of %s", kind, word, nearest, strings.Join(known, ", "))
	}
	return fmt.Errorf("unknown %s %q; did you mean %q?", kind, word, nearest)
}
