// Package ftp is the syntax of GridFTP's control channel: commands, replies,
// their protection, and the arguments that commands take.
package ftp

import (
	"bytes"
	"strings"
)

// Command is one line from the client.
type Command struct {
	// Verb is in upper case.
	Verb, Argument string
}

const maxVerb = 16

// ParseCommand reads a line, with or without its end.
func ParseCommand(line []byte) (Command, error) {
	line = bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r"))
	// Before ABOR, clients send Telnet's "interrupt" and "synch".
	for len(line) > 0 && line[0] >= 0xF0 {
		line = line[1:]
	}
	if bytes.ContainsAny(line, "\r\n\x00") {
		return Command{}, Errorf(501, "a command cannot hold CR, LF or NUL")
	}
	verb, argument, _ := strings.Cut(string(line), " ")
	notLetter := func(r rune) bool { return (r < 'A' || r > 'Z') && (r < 'a' || r > 'z') }
	if verb == "" || len(verb) > maxVerb || strings.ContainsFunc(verb, notLetter) {
		return Command{}, Errorf(500, "%.20q is no command", verb)
	}
	return Command{strings.ToUpper(verb), argument}, nil
}
