package textfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

func TestDecodeGivesTheCleanText(t *testing.T) {
	const clean = "# 节点 🌲\nnode1:数据/\n\nnode2"
	for _, enc := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, lineEnd := range []string{"\n", "\r\n", "\r", "\r\n\ufeff"} {
			data, err := enc.NewEncoder().Bytes([]byte(strings.ReplaceAll(clean, "\n", lineEnd) + "\x1a"))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := Decode(data, nil); got != clean || err != nil {
				t.Errorf("%v with %q: got %q, %v", enc, lineEnd, got, err)
			}
		}
	}
}

var undecodableFiles = map[string]string{
	"a\r\nb\rcaf\xe9\n":              "line 3: byte 0xE9 is not UTF-8 text; save the file as UTF-8",
	"node1\nnode2\x00\nnode3\nnode4": "line 2: byte 0x00",
	"\xff\xfea\x00\n\x00b":           "line 2: the UTF-16 text holds half a character",
	"\xff\xfe\n\x00\x00\xd8a\x00":    "line 2: the UTF-16 text holds half a character",
	"\xfe\xff\xd8\x00":               "line 1: the UTF-16 text holds half a character",
	"\xff\xfe\x00\x00a\x00\x00\x00":  "line 1: the file is in UTF-32",
}

func TestDecodeRefuses(t *testing.T) {
	for in, want := range undecodableFiles {
		if got, err := Decode([]byte(in), nil); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q = %q, %v; want %q", in, got, err, want)
		}
	}
}

func TestReadNamesTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "hosts")
	if _, err := Read(path+"\n", nil); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), `hosts\n": `) {
		t.Errorf("missing file: %v", err)
	}
	if err := os.WriteFile(path, []byte("a\n\xe9"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path, nil); err == nil || !strings.HasPrefix(err.Error(), path+":2: byte 0xE9") {
		t.Errorf("Latin-1 file: %v", err)
	}
	if err := os.Truncate(path, maxSize+1); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path, nil); err == nil || !strings.HasPrefix(err.Error(), path+": larger than the limit of 32 MiB") {
		t.Errorf("large file: %v", err)
	}
}

func TestUnknown(t *testing.T) {
	for word, want := range map[string]string{
		"ROOT":     `unknown key "ROOT"; did you mean "roots"?`,
		"balloons": `unknown key "balloons"; the nearest is "roots", out of listen, roots`,
	} {
		if got := Unknown("key", word, []string{"listen", "roots"}).Error(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xef\xbb\xbfa\r\nb"))
	f.Add([]byte("a\x00\r\x00"))
	for seed := range undecodableFiles {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data, nil)
		if err != nil {
			return
		}
		if again, err := Decode([]byte(text), nil); again != text || err != nil || !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			t.Errorf("%q gave %q, and then %q, %v", data, text, again, err)
		}
	})
}
