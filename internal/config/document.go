// Package config reads the TOML files of nodes and clients. A value that is
// absent, zero or empty takes its default, except a client's wait of zero. A
// mistake names file and line.
package config

import (
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/treecast/treecast/internal/config/textfile"
	"github.com/treecast/treecast/internal/text/ospath"
)

// document is a file being read. It keeps the first mistake, so that reading a
// key needs no error check of its own.
type document struct {
	path, dir, text string
	meta            toml.MetaData
	top             *table
	mistake         error
}

// tomlComments also matches the four kinds of string, in which a "#" starts none.
var tomlComments = regexp.MustCompile(`(?s)"""(?:[^\\]|\\.)*?"{3,5}|'''.*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|(#[^\n]*)`)

func load(path string, read func(top *table)) error {
	if path == textfile.Stdin { // which a reload could not read again
		path = "./" + path
	}
	text, err := textfile.Read(path, tomlComments)
	if err != nil {
		return err
	}
	return parse(path, text, read)
}

func parse(path, text string, read func(top *table)) error {
	dir, err := ospath.Abs(filepath.Dir(ospath.Plain(path)))
	if err != nil {
		return &textfile.Mistake{Path: path, Err: err}
	}
	doc := &document{path: path, dir: dir, text: text}
	doc.top = &table{doc: doc}
	if doc.meta, err = toml.Decode(text, &doc.top.values); err != nil {
		if syntax, ok := errors.AsType[toml.ParseError](err); ok {
			return doc.syntaxMistake(syntax)
		}
		return &textfile.Mistake{Path: path, Err: err}
	}
	read(doc.top)
	doc.top.refuseUnknownKeys()
	return doc.mistake
}

func (d *document) syntaxMistake(syntax toml.ParseError) error {
	// The library's own line is one too high when it stumbles on a line's end.
	start := min(max(syntax.Position.Start, 0), len(d.text))
	line := 1 + strings.Count(d.text[:start], "\n")
	message := syntax.Message
	if strings.Contains(message, `'\u00a0'`) {
		message += "; that is a no-break space, as pasted from a web page: type a plain one"
	} else if strings.HasPrefix(message, "expected value") {
		message += `; text goes in straight quotes, as in "text"`
	}
	return &textfile.Mistake{Path: d.path, Line: line, Err: errors.New(message)}
}

// line finds the first key that starts with path, from the given occurrence of
// its table on, counted from 0. The library keeps a position only for a key's
// last use, which would blame the wrong [[table]].
func (d *document) line(path toml.Key, occurrence int) int {
	keys, lines := d.meta.Keys(), keyLines(d.text)
	headers, found := 0, 0
	for i, key := range keys[:min(len(keys), len(lines))] {
		if len(key) == 1 && key[0] == path[0] {
			headers++
		}
		if len(key) >= len(path) && slices.Equal(key[:len(path)], path) {
			if found = lines[i]; occurrence == 0 || headers > occurrence {
				break
			}
		}
	}
	return found
}

// keyLines returns the line of each key in the order of MetaData.Keys. Every
// statement is TOML by itself, so the library can tell where one ends.
func keyLines(text string) []int {
	var lines []int
	start, end, startLine, number := 0, 0, 1, 0
	for line := range strings.Lines(text) {
		number++
		end += len(line)
		mayClose := strings.ContainsAny(line, "]}") || strings.Contains(line, `"""`) || strings.Contains(line, "'''")
		if number > startLine && !mayClose {
			continue
		}
		if meta, err := toml.Decode(text[start:end], &struct{}{}); err == nil {
			lines = append(lines, slices.Repeat([]int{startLine}, len(meta.Keys()))...)
			start, startLine = end, number+1
		}
	}
	return lines
}
