package place

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func readList(t *testing.T, text string) ([]string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "hosts")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	places, err := List{File: path, Path: "default/"}.Read()
	var written []string
	for _, p := range places {
		written = append(written, p.String())
	}
	return written, err
}

var goodLists = map[string][]string{
	"\ufeff# rack 3\r\n\r\n  n[1-2]\t# new\r\nx:\r\n\"y,z:a#b c\"": {"n1:default/", "n2:default/", "x:", "y:a#b c", "z:a#b c"},
	"head + a, b : data/\u00a0\u200b\n@site=eu":                    {"head+a:data/", "head+b:data/", "@site=eu:default/"},
	"[n:9000]\n[::1]\ntreecast://m:9000\nk:2024/":                  {"[n:9000]:default/", "[::1]:default/", "[m:9000]:default/", "k:2024/"},
	"\xff\xfea\x00\r\x00\n\x00b\x00":                               {"a:default/", "b:default/"},
	"[n:9000]:2024\nm:./2024":                                      {"[n:9000]:2024", "m:./2024"},
	"ftp://a:5000/f?P=4\nb":                                        {"treecast://a:5000/f?P=4", "b:default/"},
	"a\ngsiftp://b:5000/home/f?cc=1;P=4;tcpbs=10M;local_write=n\n": {
		"treecast://a/~/default/?local_write=y", "treecast://b:5000/home/f?cc=1;P=4;tcpbs=10485760;local_write=n",
	},
}

func TestReadList(t *testing.T) {
	for text, want := range goodLists {
		if got, err := readList(t, text); !slices.Equal(got, want) || err != nil {
			t.Errorf("%q = %q, %v; want %q", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"# nobody\n\n":                 "hosts: the list names no destination",
		"a\r\n\r\nb c\r\n":             `hosts:3: host name "b c" holds ' '`,
		"a\ngsiftp://b/f?localwrite=n": `hosts:2: unknown option "localwrite"; did you mean "local_write"?`,
		"a:9000":                       "hosts:1: 9000 could be a port or a path; write treecast://a:9000 for the port, or a:./9000",
		"a:9000:data/":                 "hosts:1: 9000 could be a port",
		"fd00::5":                      "hosts:1: an IPv6 address goes in brackets",
		"ftp://a/f ftp://b/f":          "hosts:1: the line holds several URLs",
		"http://a/f":                   "hosts:1: this needs a node",
		"a\nb:caf\xe9":                 "hosts:2: byte 0xE9",
		"a[1-60000]\nb[1-60000]":       "hosts:2: more hosts than the limit of 100000",
	} {
		_, err := readList(t, text)
		wantError(t, text, err, want)
	}
}

func TestDefaultPathIsNeverAPort(t *testing.T) {
	if got, err := (List{Path: "9000"}).parse("a"); err != nil || got[0].Path != "9000" {
		t.Errorf("got %v, %v", got, err)
	}
}

func FuzzParseList(f *testing.F) {
	for text := range goodLists {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		places, err := List{Path: "default/"}.parse(text)
		if (err == nil) == (len(places) == 0) {
			t.Errorf("got %d places and error %v", len(places), err)
		}
		checkRoundTrip(t, places)
	})
}
