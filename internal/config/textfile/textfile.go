// Package textfile reads the lists and configuration files that people save,
// whatever their editor, and points at the mistakes in them.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/treecast/treecast/internal/text/syserr"
)

const (
	maxMiB        = 32
	maxSize       = maxMiB << 20
	byteOrderMark = "\ufeff"
	dosEndOfFile  = "\x1a"
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Stdin is the path that stands for standard input, where a list is read.
const Stdin = "-"

// Read returns the file's text as Decode gives it. The file may be a pipe.
func Read(path string, comments *regexp.Regexp) (string, error) {
	data, err := readBytes(path)
	if err != nil {
		return "", fileError(path, err)
	}
	text, err := Decode(data, comments)
	if err != nil {
		return "", fileError(path, err)
	}
	return text, nil
}

func readBytes(path string) ([]byte, error) {
	file := os.Stdin
	if path != Stdin {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if len(data) > maxSize {
		return nil, fmt.Errorf("larger than the limit of %d MiB for a list or configuration file", maxMiB)
	}
	return data, err
}

func fileError(path string, err error) error {
	if mistake, ok := errors.AsType[*Mistake](err); ok {
		return &Mistake{Path: path, Line: mistake.Line, Err: mistake.Err}
	}
	return &Mistake{Path: path, Err: syserr.Cause(err)}
}

// Decode turns UTF-8 or UTF-16, with or without a byte-order mark, into UTF-8
// whose lines end in "\n". It does not guess at legacy code pages, but bears with
// one in a comment: what the first group of comments matches, if that is given.
func Decode(data []byte, comments *regexp.Regexp) (string, error) {
	text, err := decodeLines(data)
	if err != nil {
		return "", err
	}
	if comments != nil && !utf8.ValidString(text) {
		text = mendComments(text, comments)
	}
	for i, r := range text {
		if r == 0 || r == utf8.RuneError && !strings.HasPrefix(text[i:], "\ufffd") {
			return "", undecodable(text[:i], fmt.Sprintf("byte 0x%02X is not UTF-8 text", text[i]))
		}
	}
	return text, nil
}

func mendComments(text string, comments *regexp.Regexp) string {
	var mended strings.Builder
	done := 0
	for _, match := range comments.FindAllStringSubmatchIndex(text, -1) {
		if start, end := match[2], match[3]; start >= 0 {
			mended.WriteString(text[done:start] + strings.ToValidUTF8(text[start:end], "\ufffd"))
			done = end
		}
	}
	return mended.String() + text[done:]
}

// decodeLines leaves the bytes that are not UTF-8 as they are.
func decodeLines(data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return "", undecodable("", "the file is in UTF-32")
	}
	text := string(data)
	if order := utf16Order(data); order != nil {
		var err error
		if text, err = decodeUTF16(data, order); err != nil {
			return "", err
		}
	}
	// Files joined with cat have a mark wherever one of them began.
	var out strings.Builder
	for line := range strings.Lines(lineEnds.Replace(text)) {
		out.WriteString(strings.TrimLeft(line, byteOrderMark))
	}
	return strings.TrimRight(out.String(), dosEndOfFile), nil
}

// utf16Order returns nil unless data is UTF-16. Without a mark, the zero halves
// of ASCII characters give it away, since UTF-8 text has no zero bytes.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return binary.BigEndian
	}
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case max(zeros[0], zeros[1]) <= len(data)/8:
		return nil
	case zeros[0] > zeros[1]:
		return binary.BigEndian
	}
	return binary.LittleEndian
}

// decodeUTF16 stops at damage, where the libraries would put U+FFFD into a name.
func decodeUTF16(data []byte, order binary.ByteOrder) (string, error) {
	var text strings.Builder
	for ; len(data) >= 2; data = data[2:] {
		r := rune(order.Uint16(data))
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				break
			}
			data = data[2:]
			if r = utf16.DecodeRune(r, rune(order.Uint16(data))); r == utf8.RuneError {
				break
			}
		}
		text.WriteRune(r)
	}
	if len(data) > 0 {
		return "", undecodable(text.String(), "the UTF-16 text holds half a character")
	}
	return text.String(), nil
}

func undecodable(textBefore, cause string) error {
	line := 1 + strings.Count(lineEnds.Replace(textBefore), "\n")
	return &Mistake{Line: line, Err: fmt.Errorf("%s; save the file as UTF-8", cause)}
}
