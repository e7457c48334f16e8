package config

import (
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/config/textfile"
)

func save(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func read(tb testing.TB, path string) string {
	tb.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return string(data)
}

func TestLoadNode(t *testing.T) {
	clean := read(t, "testdata/node.toml")
	for _, text := range []string{clean, "\ufeff" + strings.ReplaceAll(clean, "\n", " \r")} {
		path := save(t, text)
		dir := filepath.Dir(path)
		want := Node{
			Identity: dir + "/keys/node.pem", Revoked: "/etc/treecast/revoked.crl", Name: "gpu01",
			Listen: "[::1]:9000", Advertise: "127.0.0.1:9000", Metrics: ":9441",
			Roots: []string{"/srv/数据", dir + "/scratch"}, ReadOnlyRoots: []string{"/opt"}, StateDir: "/var/lib/treecast",
			Join:  []place.Host{{Name: "seed1"}, {Name: "seed2"}, {Name: "gate", Port: 9000}},
			Heads: []place.Host{{Name: "head"}}, Labels: map[string]string{"site": "eu", "rack": "3"},
			Fanout: 3, Transport: "quic", AllowNoEncrypt: true, KeepSetuid: true, KeepOwners: true, StagingExpiry: 48 * time.Hour,
			ForwardNetworks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("::1/128")},
			Log:             Log{Format: "json", Level: "warn"},
			Limits:          Limits{Connections: 10, Transfers: 5, Memory: 64 << 20, ManifestSize: 4096, HandshakeTime: 3 * time.Second},
			Access: []Access{
				{Clients: []string{"ops", "ci-*"}, Read: []string{"/opt"}, Write: []string{"/srv/数据"}, Forward: true},
				{Clients: []string{"guest"}},
			},
			Names: []place.Rule{{Host: "archive", Prefix: "/home", Nodes: "mover[1-2],spare", Port: 9000, Via: []string{"gate"}, Path: "/gpfs/home", Striped: true}},
		}
		if got, err := LoadNode(path); !reflect.DeepEqual(got, want) || err != nil {
			t.Errorf("got  %+v, %v\nwant %+v", got, err, want)
		}
	}
}

func TestZeroMeansDefault(t *testing.T) {
	got, err := LoadNode(save(t, "listen = ''\nstaging_expiry = '0'\n[limits]\nmemory = 0\ntransfers = 0"))
	if !reflect.DeepEqual(got, DefaultNode()) || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestANewSettingLeavesLabelsAlone(t *testing.T) {
	var node Node
	err := parse("f.toml", "[labels]\nzone = 'a'", func(top *table) {
		top.text("zone")
		node = readNode(top)
	})
	if err != nil || node.Labels["zone"] != "a" {
		t.Errorf("got %v, %v", node.Labels, err)
	}
}

func TestNodeFileMustExist(t *testing.T) {
	if _, err := LoadNode(filepath.Join(t.TempDir(), "none")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

var mistakes = map[string]string{
	"name =\u00a0'a'":                              `1: expected value but found '\u00a0' instead; that is a no-break space`,
	"\nlisen = ':1'":                               `2: unknown key "lisen"; did you mean "listen"?`,
	"Name = 'a'":                                   `1: unknown key "Name"; did you mean "name"?`,
	"\n[limit]\nmemory = 1":                        `2: unknown key "limit"; did you mean "limits"?`,
	"\nlimits.memroy = 1":                          `2: unknown key "memroy"; did you mean "memory"?`,
	"[log]\nroots = ['/a']":                        "2: log.roots: this setting belongs above",
	"[labels]\nrevoked = 'crl'":                    "2: labels.revoked: this setting belongs above",
	"[labels]\nsite = 'a,b'":                       "2: labels.site: label value",
	"\nname = gpu":                                 `2: expected value but found "gpu" instead; text goes in straight quotes`,
	"\nname =\nfanout = 1":                         "2: expected value",
	"\nname = 'a\nfanout = 1":                      "2: strings cannot contain newlines",
	"\n[log\nlevel = 'info'":                       "2: expected '.' or ']'",
	"name = 'a'\nname = 'b'":                       "2: Key 'name' has already been defined",
	"roots = [\n'/a', # ]\n]\nfanout = '2'":        "4: fanout: expected a whole number",
	"identity = '''\nfanout = 1\n'''\nfanout = -1": "4: fanout: -1 is not a number from 0",
	"forward = 'no'":                               "1: forward: expected true or false",
	"roots = [1]":                                  "1: roots: expected a list of texts",
	"roots = ['']":                                 "1: roots: an entry is empty",
	"roots = '/a'\nread_only_roots = '/a/'":        `2: read_only_roots: "/a" is in roots too`,
	"transport = 'quick'":                          `1: transport: unknown value "quick"; did you mean "quic"?`,
	"listen = '7441'":                              `1: listen: "7441" is not an address with a port`,
	"listen = ':99999'":                            `1: listen: ":99999" is not an address with a port`,
	"advertise = 'ops@a'":                          `1: advertise: "ops@a" names a user`,
	"advertise = '[a:9000]'":                       `1: advertise: "[a:9000]" is not a plain address; write a:9000`,
	"advertise = 'a,b'":                            `1: advertise: "a,b" names 2 hosts`,
	"join = ['n[1-999999999]']":                    `1: join: "n[1-999999999]": more hosts than the limit`,
	"forward_networks = ['10/8']":                  `1: forward_networks: "10/8" is not a network`,
	"staging_expiry = 7":                           "1: staging_expiry: expected a duration",
	"log = 'json'":                                 "1: log: expected a table",
	"[[limits]]":                                   "1: limits: expected a table",
	"[limits]\nmemory = 1.5":                       "2: limits.memory: expected a size",
	"[limits]\nmemory = -1":                        `2: limits.memory: "-1": a size cannot be negative`,
	"[access]\nclients = '*'":                      "1: access: expected tables, each headed [[access]]",
	"access = ['ops']":                             "1: access: expected tables",
	"[[access]]\nclient = 'a'":                     `2: unknown key "client"; did you mean "clients"?`,
	"[[access]]\nclients = 'a['":                   `2: access.clients: "a[" is not a pattern`,
	"[[access]]\nclients = 'a'\n[[access]]":        "3: access: the rule names no clients",
	"\nnames = [{host = 'a'}, {host = 1}]":         "2: names.host: expected text",
	"[[names]]\nnodes = 'a'":                       "1: names: host: the host name is missing",
	"[[names]]\nhost = 'a'\n[[names]]\nhost = '-b'\n[[names]]\nhost = 'c'":          "4: names.host: ",
	"[[access]]\nclients = 'a'\nread = 'x'\n[[access]]\nclients = 'b'\nread = '/y'": `3: access.read: "x" is not an absolute path`,
}

func TestMistakesNameFileAndLine(t *testing.T) {
	for text, want := range mistakes {
		path := save(t, text)
		if _, err := LoadNode(path); err == nil || !strings.HasPrefix(err.Error(), path+":"+want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(read(f, "testdata/node.toml"))
	for text := range mistakes {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, data string) {
		text, err := textfile.Decode([]byte(data), tomlComments)
		if err != nil {
			return
		}
		for _, reader := range []func(*table){func(top *table) { readNode(top) }, new(Client).fillFrom} {
			err := parse("f.toml", text, reader)
			mistake, ok := errors.AsType[*textfile.Mistake](err)
			if err != nil && (!ok || mistake.Line < 1 || mistake.Line > 1+strings.Count(text, "\n")) {
				t.Errorf("%q: no line of the file in %v", text, err)
			}
		}
	})
}
