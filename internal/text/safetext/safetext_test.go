package safetext

import (
	"strconv"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

var cases = []struct{ in, name, line string }{
	{"", "", ""},
	{"-a b[1]:c", "-a b[1]:c", "-a b[1]:c"},
	{"模型\u3000权重.bin", "模型\u3000权重.bin", "模型\u3000权重.bin"},
	{`a\n "b"`, `a\n "b"`, `a\n "b"`},
	{`"a\n"`, `"\"a\\n\""`, `"a\n"`},
	{"a\nb\t\\", `"a\nb\t\\"`, `a\nb\t\`},
	{"\x1b[2J\x7f\u009b", `"\x1b[2J\x7f\u009b"`, `\x1b[2J\x7f\u009b`},
	{"a\u202egpj.exe\u2028", `"a\u202egpj.exe\u2028"`, `a\u202egpj.exe\u2028`},
	{"数\xff\xe6\ufffd", "\"数\\xff\\xe6\ufffd\"", "数\\xff\\xe6\ufffd"},
}

func TestNameAndLine(t *testing.T) {
	for _, c := range cases {
		if got := Name(c.in); got != c.name {
			t.Errorf("Name(%q) = %s, want %s", c.in, got, c.name)
		}
		if got := Line(c.in); got != c.line {
			t.Errorf("Line(%q) = %s, want %s", c.in, got, c.line)
		}
	}
}

func FuzzSafe(f *testing.F) {
	for _, c := range cases {
		f.Add(c.in)
	}
	unsafe := func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) }
	f.Fuzz(func(t *testing.T, in string) {
		name, line := Name(in), Line(in)
		for _, out := range []string{name, line} {
			if !utf8.ValidString(out) || strings.ContainsFunc(out, unsafe) || Line(out) != out {
				t.Errorf("%q came out as %q", in, out)
			}
		}
		if unquoted, err := strconv.Unquote(name); err == nil && name[0] == '"' {
			name = unquoted
		}
		if name != in {
			t.Errorf("Name(%q) reads back as %q", in, name)
		}
	})
}
