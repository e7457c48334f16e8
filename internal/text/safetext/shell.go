package safetext

import (
	"fmt"
	"strings"
)

const plainInShell = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-+:@,"

// ShellWord writes text as one word of a command that is shown for the user to
// paste. It quotes only where it must, and its result is always printable.
func ShellWord(text string) string {
	switch {
	case text != "" && strings.Trim(text, plainInShell) == "":
		return text
	case printable(text):
		return ShellQuote(text)
	}
	// Bytes, because what a shell makes of \u depends on its locale.
	var escaped strings.Builder
	for _, b := range []byte(text) {
		switch {
		case b == '\n':
			escaped.WriteString(`\n`)
		case b < ' ' || b > '~' || b == '\\' || b == '\'':
			fmt.Fprintf(&escaped, `\%03o`, b)
		default:
			escaped.WriteByte(b)
		}
	}
	return "$'" + escaped.String() + "'"
}

// ShellQuote writes text as one word of a command that is run, not shown. Older
// shells, which lack ShellWord's $'...', read it too.
func ShellQuote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }
