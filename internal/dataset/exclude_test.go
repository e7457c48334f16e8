package dataset

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/treecast/treecast/internal/transport/wire"
)

// rsyncVerdicts is what rsync 3.5 excludes and keeps. A path that ends in a slash is a folder.
var rsyncVerdicts = []struct {
	pattern        string
	excluded, kept []string
}{
	{"*.o", []string{"x.o", "d/sub/x.o", ".o", "d.o/", "a\nb.o"}, []string{"d/x.out", "x.O"}},
	{"cache/", []string{"d/cache/"}, []string{"d/cache"}},
	{"/top", []string{"top", "top/"}, []string{"d/top"}},
	{"a/b", []string{"a/b", "d/a/b"}, []string{"d/aa/b", "b"}},
	{"a/*/c", []string{"a/b/c", "d/a/b/c"}, []string{"a/c", "a/b/b/c"}},
	{"./a", nil, []string{"a", "d/a"}},

	{"a/**", []string{"a/b", "d/a/b/", "a/\n"}, []string{"d/a/", "aa/b"}},
	{"data/**.ckpt", []string{"data/x.ckpt", "data/run/7/x.ckpt", "d/data/r/x.ckpt"}, []string{"x.ckpt", "mydata/x.ckpt"}},
	{"a**z", []string{"az", "d/ab/c/z"}, []string{"ba/z"}},
	{"a/**/z", []string{"a/b/z", "a/b/c/z"}, []string{"a/z"}},
	{"**/z", []string{"z", "a/b/z"}, []string{"az"}},
	{"/**/z", []string{"a/z"}, []string{"z"}},
	{"**/**/z", []string{"a/z"}, []string{"z"}},
	{"dir/***", []string{"dir/", "d/dir/", "dir/a/b"}, []string{"dir", "dirt/"}},
	{"/dir/***", []string{"dir/", "dir/a"}, []string{"d/dir/"}},

	{"[[:digit:]]*", []string{"7z"}, []string{"d]", "z7"}},
	{"[![:alpha:]_]", []string{"7", "\xe9"}, []string{"a", "_"}},
	{"/a[^x]b", []string{"a-b"}, []string{"axb", "a/b"}},
	{"/a[[:punct:]]b", []string{"a-b"}, []string{"a/b"}},
	{"[]a-c-]", []string{"]", "b", "-"}, []string{"d"}},
	{`[a\-c\]]`, []string{"-", "]"}, []string{"b", `\`}},
	{"[z-a]", []string{"z"}, []string{"a", "m"}},
	{"[[:a]", []string{"[", ":", "a"}, []string{"b"}},
	{"[!\x01-\xff]", nil, []string{"a"}},

	{"{a,b}", []string{"{a,b}"}, []string{"a"}},
	{"(a|b)+.$*", []string{"(a|b)+.$"}, []string{"a."}},
	{`a\b`, []string{`a\b`}, []string{"ab"}},
	{`a\`, []string{`a\`}, []string{"a"}},
	{`a\b*`, []string{"ab"}, []string{`a\b`}},
	{`a\*`, []string{"a*"}, []string{"ab", `a\b`}},

	{"- a", []string{"a"}, []string{"- a"}},
	{"- + a", []string{"+ a"}, []string{"a"}},
	{"[+] a", []string{"+ a"}, []string{"a"}},
	{"- !", []string{"!"}, []string{"a"}},
	{"!a", []string{"!a"}, []string{"a", "b"}},
	{"-a ", []string{"-a "}, []string{"a", "-a"}},

	{"caf?", []string{"caf\xe9"}, []string{"café"}},
	{"caf??", []string{"café"}, []string{"caf\xe9"}},
	{"\xff*", []string{"\xffa"}, []string{"\xfea", "ÿa", "\ufffda"}},
	{"数据*", []string{"d/数据集"}, []string{"数"}},
}

func TestExcludesFollowRsync(t *testing.T) {
	for _, test := range rsyncVerdicts {
		excludes, err := ParseExcludes([]string{"other", test.pattern})
		if err != nil {
			t.Error(err)
			continue
		}
		for _, path := range slices.Concat(test.excluded, test.kept) {
			if got := excludes.Match(strings.CutSuffix(path, "/")); got != slices.Contains(test.excluded, path) {
				t.Errorf("%q against %q: excluded is %v", test.pattern, path, got)
			}
		}
	}
}

func TestUnsupportedPatternsAreRefused(t *testing.T) {
	for _, test := range []struct {
		patterns []string
		want     string
	}{
		{[]string{"+ "}, "names nothing"},
		{[]string{""}, "names nothing"},
		{[]string{"/"}, "names nothing"},
		{[]string{"- "}, "names nothing"},
		{[]string{"[a"}, "not closed"},
		{[]string{"[]"}, "not closed"},
		{[]string{`[a-\`}, "not closed"},
		{[]string{"[[:digit:]"}, "not closed"},
		{[]string{"[[:word:]]"}, "alnum, alpha"},
		{[]string{"[^/]*"}, "never match a slash"},
		{[]string{`*\`}, "escapes nothing"},
		{slices.Repeat([]string{"a"}, maxExcludes+1), "over the limit"},
		{[]string{strings.Repeat("a", maxExcludeBytes), "b"}, "over the limit"},
	} {
		if _, err := ParseExcludes(test.patterns); !errors.Is(err, wire.Usage) || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%.20q: got %v, want %q", test.patterns[0], err, test.want)
		}
	}
}

// A matcher that backtracks would never finish these.
func TestManyStarsEnd(t *testing.T) {
	excludes, err := ParseExcludes([]string{strings.Repeat("*a", 50) + "[b]", strings.Repeat("**a", 50) + "[b]"})
	if err != nil || excludes.Match(strings.Repeat(strings.Repeat("a", 250)+"/", 15)+strings.Repeat("a", 250), false) {
		t.Error("no b is there, and yet it matched:", err)
	}
}

func FuzzExcludes(f *testing.F) {
	for _, test := range rsyncVerdicts {
		for _, path := range slices.Concat(test.excluded, test.kept) {
			f.Add(test.pattern, strings.TrimSuffix(path, "/"))
		}
	}
	escape := strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`)
	f.Fuzz(func(t *testing.T, pattern, path string) {
		if slices.Contains(strings.Split(path, "/"), "") || len(pattern)+len(path) > 1000 {
			return
		}
		if own, err := ParseExcludes([]string{"/" + escape.Replace(path) + "?"}); err != nil || !own.Match(path+"\xff", false) || own.Match(path, false) {
			t.Errorf("%q does not stand for itself once escaped: %v", path, err)
		}
		excludes, err := ParseExcludes([]string{pattern})
		if pattern == "!" {
			return
		}
		if err != nil {
			if !errors.Is(err, wire.Usage) || strings.Contains(err.Error(), "parsing regexp") && !strings.Contains(pattern, "regexp") {
				t.Errorf("refused with %v", err)
			}
			return
		}
		asFile, asFolder := excludes.Match(path, false), excludes.Match(path, true)
		if asFile && !asFolder {
			t.Error("it matches the file and not the folder")
		}
		if asFolder && !strings.HasPrefix(strings.TrimPrefix(pattern, "- "), "/") && !excludes.Match("above/"+path, true) {
			t.Error("it has no leading slash, and matches only at the top")
		}
		if excludes[0].literals = nil; excludes.Match(path, true) != asFolder {
			t.Error("the search for its literals changes the answer")
		}
	})
}

func BenchmarkExcludes(b *testing.B) {
	excludes, err := ParseExcludes([]string{"*.o", "*.py[co]", ".git/", "__pycache__/", "/build", "data/**.ckpt", "logs/***", "**/tmp/*", "core.[0-9]*", "*~"})
	if err != nil {
		b.Fatal(err)
	}
	var paths []string
	for i := range 1000 {
		paths = append(paths, fmt.Sprintf("env/lib/python3.13/site-packages/package%d/data/module_%d.py", i/30, i))
	}
	for i := 0; b.Loop(); i++ {
		excludes.Match(paths[i%len(paths)], false)
	}
}
