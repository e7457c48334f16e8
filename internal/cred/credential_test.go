package cred

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func TestCovers(t *testing.T) {
	for _, tc := range []struct {
		role      Role
		own, name string
		want      bool
	}{
		{Node, "gpu01", "GPU01", true}, {Node, "gpu01", "gpu011", false},
		{Node, "GPU*", "gpu07.example", true}, {Node, "gpu*", "xgpu", false},
		{Node, "gpu??", "gpu07", true}, {Node, "gpu??", "gpu7", false},
		{Node, "n[12]*", "n1", false}, {Node, "n[12]*", "n[12]x", true},
		{Node, "*", "", false}, {Client, "*", "admin", false},
	} {
		if got := (Identity{Name: tc.own, Role: tc.role}).Covers(tc.name); got != tc.want {
			t.Errorf("%s %q covers %q: got %v", tc.role, tc.own, tc.name, got)
		}
	}
}

func TestParseNamesWhatIsWrong(t *testing.T) {
	a, other := must(NewAuthority()), must(NewAuthority())
	c := issued(a, Node, "gpu01", oneDay)
	leaf, key := encodePEM(pemCertificate, c.chain[0].Raw), must(encodeKey(c.key))
	root, rootKey := encodePEM(pemCertificate, a.cert.Raw), must(encodeKey(a.key))
	for _, tc := range []struct {
		want  string
		parts [][]byte
	}{
		{"not PEM", nil},
		{"cut short", [][]byte{leaf, key, root[:100]}},
		{"certificate is damaged", [][]byte{encodePEM(pemCertificate, []byte("x"))}},
		{"private key is missing", [][]byte{leaf, root}},
		{"authority's certificate is missing", [][]byte{leaf, key}},
		{"does not match", [][]byte{leaf, rootKey, root}},
		{"several private keys", [][]byte{leaf, key, root, rootKey}},
		{"is an authority's file", [][]byte{root}},
		{"is an authority's file", [][]byte{root, rootKey}},
		{"authority's key", [][]byte{rootKey}},
		{"encrypted", [][]byte{leaf, encodePEM("ENCRYPTED PRIVATE KEY", []byte("x")), root}},
		{"no authority in the file vouches", [][]byte{leaf, key, encodePEM(pemCertificate, other.cert.Raw)}},
	} {
		wantError(t, errorOf(Parse(slices.Concat(tc.parts...))), nil, tc.want)
	}
}

func TestLoad(t *testing.T) {
	expired := must(must(NewAuthority()).Issue(Node, "gpu01", -oneDay))
	path := tempFile(t, append([]byte("\uFEFF"), bytes.ReplaceAll(expired, []byte("\n"), []byte("\r\n"))...))
	wantError(t, must(Load(path)).Check(time.Now()), nil, "expired on")

	succeed(t, os.Chmod(path, 0o644))
	wantError(t, errorOf(Load(path)), nil, "chmod 600 ")
	wantError(t, errorOf(Load(path+"x")), fs.ErrNotExist, "file.pemx")
	wantError(t, errorOf(Load(filepath.Dir(path))), nil, "is a folder")
}

func TestPrivateModes(t *testing.T) {
	for mode, want := range map[fs.FileMode]struct{ user, root bool }{
		0o600: {true, true}, 0o400: {true, true}, 0o640: {false, true}, 0o620: {}, 0o604: {}, 0o602: {},
	} {
		user, root := checkPrivate("f", mode, false) == nil, checkPrivate("f", mode, true) == nil
		if user != want.user || root != want.root {
			t.Errorf("mode %v: accepted of a user %v, of root %v", mode, user, root)
		}
	}
	for path, word := range map[string]string{"-f": "./-f", "it's $x": `'it'\''s $x'`, "a\nb": `$'a\nb'`} {
		wantError(t, checkPrivate(path, 0o644, false), nil, "chmod 600 "+word)
	}
}

func TestWriteFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "node.pem")
	succeed(t, WriteFile(path, []byte("first"), false))
	wantError(t, WriteFile(path, []byte("second"), false), fs.ErrExist, "node.pem")
	if got := string(must(os.ReadFile(path))); got != "first" {
		t.Errorf("overwritten with %q", got)
	}
	succeed(t, WriteFile(path, []byte("third"), true))
	got, mode, files := string(must(os.ReadFile(path))), must(os.Stat(path)).Mode(), must(os.ReadDir(dir))
	if got != "third" || mode != 0o600 || len(files) != 1 {
		t.Errorf("got %q with mode %v among %v", got, mode, files)
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"node.pem", "client.pem", "authority/authority.pem", "authority/authority.key", "authority/revoked.pem"} {
		f.Add(must(os.ReadFile(filepath.Join(fixtures, name))))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Parse(data)
		if err != nil {
			return
		}
		id := c.Identity()
		if id.Name == "" || id.Role != Node && id.Role != Client || !keyMatches(c.key, c.Certificate().Leaf) {
			t.Errorf("accepted %+v", id)
		}
		if c.Check(id.NotAfter.Add(time.Second)) == nil {
			t.Error("it outlives its expiry")
		}
	})
}
