package ftp

import (
	"fmt"
	"strconv"

	"github.com/treecast/treecast/internal/text/safetext"
)

// Reply is a code and one or more lines. A refusal is an error too.
type Reply struct {
	Code  int
	Lines []string
}

// Replyf makes a reply of one line.
func Replyf(code int, format string, args ...any) *Reply {
	return &Reply{code, []string{fmt.Sprintf(format, args...)}}
}

// Errorf makes a refusal.
func Errorf(code int, format string, args ...any) error { return Replyf(code, format, args...) }

// Listing makes a reply whose items stand between a title and "End.".
func Listing(code int, title string, items ...string) *Reply {
	return &Reply{code, append(append([]string{title}, items...), "End.")}
}

func (r *Reply) Error() string { return r.Lines[0] }

// format escapes line breaks and indents inner lines, so that no text can pass for a reply.
func (r *Reply) format() []string {
	lines := make([]string, len(r.Lines))
	for i, text := range r.Lines {
		prefix := " "
		switch i {
		case len(lines) - 1:
			prefix = strconv.Itoa(r.Code) + " "
		case 0:
			prefix = strconv.Itoa(r.Code) + "-"
		}
		lines[i] = prefix + safetext.Line(text) + "\r\n"
	}
	return lines
}
