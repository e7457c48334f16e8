// Package safetext makes names and messages fit for terminals, logs and JSON.
package safetext

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Name returns a file or host name as it is if it is printable UTF-8, and
// otherwise quoted as in Go, which strconv.Unquote reverses. A name that itself
// stands in double quotes is quoted too, so that no two names look alike.
func Name(s string) string {
	looksQuoted := len(s) > 1 && s[0] == '"' && s[len(s)-1] == '"'
	if printable(s) && !looksQuoted {
		return s
	}
	return strconv.QuoteToGraphic(s)
}

// Line escapes what is not printable in a message, line breaks included.
// Backslashes stay as they are, so a message may pass through it many times.
func Line(s string) string {
	if printable(s) {
		return s
	}
	var out strings.Builder
	for s != "" {
		_, size := utf8.DecodeRuneInString(s)
		char := s[:size]
		if !printable(char) {
			char = strings.Trim(strconv.Quote(char), `"`)
		}
		out.WriteString(char)
		s = s[size:]
	}
	return out.String()
}

func printable(s string) bool {
	return utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !strconv.IsGraphic(r) })
}
