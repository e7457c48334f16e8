package place

import (
	"reflect"
	"strings"
	"testing"
)

func nodes(places []Place) string {
	var names []string
	for _, p := range places {
		names = append(names, p.Node())
	}
	return strings.Join(names, " ")
}

func mustParse(t *testing.T, args ...string) []Place {
	t.Helper()
	var all []Place
	for _, arg := range args {
		places, err := Parse(arg)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, places...)
	}
	return all
}

func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%q: got error %v, want one with %q", input, err, want)
	}
}

var goodPlaces = []struct{ arg, nodes, path string }{
	{"node1:", "node1", ""},
	{"10.0.0.5:data/", "10.0.0.5", "data/"},
	{"[10.0.0.5]:/srv", "10.0.0.5", "/srv"},
	{"[fd00::5]:data/", "[fd00::5]", "data/"},
	{"[fd00::[1-2]],[fe80::1%eth0]:x", "[fd00::1] [fd00::2] [fe80::1%eth0]", "x"},
	{"n:a:b[1-2]+c,%20?cc=1\n\xff", "n", "a:b[1-2]+c,%20?cc=1\n\xff"},
	{"n://srv", "n", "//srv"},
	{"n:./9000", "n", "./9000"},
	{"n:2024/", "n", "2024/"},
	{"n:20240131", "n", "20240131"},
	{"[n:9000]:2024", "n:9000", "2024"},
	{"@all:2024", "@all", "2024"},
	{"treecast://n/~/9000", "n", "9000"},
	{"gpu[08-10,20],b:d", "gpu08 gpu09 gpu10 gpu20 b", "d"},
	{"n[9-10]:", "n9 n10", ""},
	{"[1-2]r[001,7].lan:", "1r001.lan 1r7.lan 2r001.lan 2r7.lan", ""},
	{"10.0.0.[2-3]:", "10.0.0.2 10.0.0.3", ""},
	{"ops@a,ops@corp@[::1]:", "ops@a ops@corp@[::1]", ""},
	{"r1+r2+far:d", "r1+r2+far", "d"},
	{"head+w1,w2:d", "head+w1 head+w2", "d"},
	{"h1,h2+w[1-2]:d", "h1+w1 h1+w2 h2+w1 h2+w2", "d"},
	{"[n:9000]+[127.0.0.1:9001],[[::1]:9001]:data/", "n:9000+127.0.0.1:9001 n:9000+[::1]:9001", "data/"},
	{"[n:[1-2]]:d", "n:1 n:2", "d"},
	{"@all:data/", "@all", "data/"},
	{"head+@site=eu,rack=3:", "head+@rack=3,site=eu", ""},
	{"treecast://node1:9000/srv/data/", "node1:9000", "/srv/data/"},
	{"TREECAST://n", "n", ""},
	{"treecast://n/", "n", "/"},
	{"treecast://n/~", "n", ""},
	{"treecast://n/~/data/", "n", "data/"},
	{"treecast://n:1/%7E/a%20b%3F%FF+#", "n:1", "/~/a b?\xff+#"},
	{"treecast://head:9000+w[1-2]:9001,x/srv/x", "head:9000+w1:9001 head:9000+w2:9001 head:9000+x", "/srv/x"},
	{"treecast://127.0.0.1:[9001-9002]/x", "127.0.0.1:9001 127.0.0.1:9002", "/x"},
	{"treecast://[fe80::1%25eth0]:1,[fe80::1%eth1]/x", "[fe80::1%eth0]:1 [fe80::1%eth1]", "/x"},
	{"treecast://n:1+n:2/~/d?cc=0;P=2;tcpbs=1K;local_write=n", "n:1+n:2", "d"},
	{"treecast://@all?local_write=y", "@all", ""},
	{"treecast://treecast//x", "treecast", "//x"},
}

var badPlaces = map[string]string{
	"node1":                          "needs a colon",
	"node1:9000":                     "9000 could be a port or a path; write treecast://node1:9000 for the port, or node1:./9000 for the path",
	"node1:9000:data/":               "write treecast://node1:9000/~/PATH for the port, or node1:./9000:data/ for the path",
	"n:7441/x/":                      "write treecast://n:7441/~/PATH for the port, or n:./7441/x/ for the path",
	"a:9000,b:9000:data/":            "9000 could be a port",
	"head:9000+w:data/":              "write treecast://head:9000+HOST/~/PATH",
	"[a:1],b:9000":                   "9000 could be a port",
	"n:[9001-9002]":                  "[9001-9002] could be a port",
	":x":                             "host name is missing",
	"a,,b:":                          "host name is missing",
	"a+:x":                           "host name is missing",
	"-oProxyCommand:x":               "starts with '-'",
	"u@-h:x":                         "starts with '-'",
	"-u@h:x":                         "starts with '-'",
	"a b:x":                          "holds ' '",
	"a;b:x":                          "holds ';'",
	"a\x1b:x":                        `holds '\x1b'`,
	"[fe80::1%a$b]:":                 "holds '$'",
	"[fd00::g]:":                     "not an IPv6 address",
	"10.0.0.[255-256]:":              `"10.0.0.256" is not an IPv4 address`,
	"n[1-3:x":                        "lacks its ']'",
	"n[]:":                           "not a range",
	"n[a-c]:":                        "not a range",
	"n[5-2]:":                        "write 2-5",
	"n[1-999999999]:":                "limit of 100000",
	"n[1-99999999999999999999]:":     "limit of 100000",
	"n[1-1000]x[1-1000]:":            "limit of 100000",
	"h[1-1000]+w[1-1000]:":           "limit of 100000",
	"n[1-100000],x:":                 "limit of 100000",
	"treecast://n[1-1000]:[1-1000]":  "limit of 100000",
	strings.Repeat("n", 254) + ":":   "longer than 253",
	"a+b+A:x":                        "route a+b+A loops: it names A twice",
	strings.Repeat("h+", 17) + "n:":  "17 hops; the limit is 16",
	"@eu:":                           "not a selector",
	"@site=eu,site=us:":              "given twice",
	"@all+n:":                        "end of a route",
	"https://n/x":                    "this needs a node",
	"treecast://n:0/x":               "from 1 to 65535",
	"treecast://n:65536/x":           "from 1 to 65535",
	"treecast://fd00::5/x":           "goes in brackets",
	"treecast://u:secret@n/x":        "password",
	"treecast://n/100%":              "%25",
	"treecast://n/%00":               "zero byte",
	"treecast://n/x?tcbps=1M":        `did you mean "tcpbs"?`,
	"treecast://n/x?cc=-1":           "option cc",
	"treecast://n/x?cc=1;cc=2":       "given twice",
	"treecast://n/x?local_write=huh": "neither y nor n",
}

func TestParse(t *testing.T) {
	for _, c := range goodPlaces {
		if got := mustParse(t, c.arg); nodes(got) != c.nodes || got[0].Path != c.path {
			t.Errorf("%q = %s with path %q, want %s with %q", c.arg, nodes(got), got[0].Path, c.nodes, c.path)
		}
	}
	for arg, want := range badPlaces {
		_, err := Parse(arg)
		wantError(t, arg, err, want)
	}
	if got := len(mustParse(t, "h[1-100]+w[1-1000]:")); got != MaxHosts {
		t.Errorf("got %d places at the limit", got)
	}
}

func TestParseFillsEveryField(t *testing.T) {
	got := mustParse(t, "treecast://head+ops@[::1]:9/f?cc=0&p=4;tcpbs=10M;local_write=n")
	want := []Place{{
		Hops: []Host{{Name: "head"}}, Host: Host{User: "ops", Name: "::1", Port: 9}, Path: "/f",
		Options: Options{Fanout: -1, Streams: 4, Buffer: 10 << 20, ForwardOnly: true, Ordered: true},
	}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %#v", got)
	}
}

func TestIsRemote(t *testing.T) {
	for arg, want := range map[string]bool{
		"n:": true, "n:a/b": true, "[::1]:x": true, "@all:": true, "treecast://n": true,
		"": false, "-": false, "file": false, "./a:b": false, "/a:b": false, ":a": false,
	} {
		if IsRemote(arg) != want {
			t.Errorf("IsRemote(%q) = %v", arg, !want)
		}
	}
}

func TestParseHosts(t *testing.T) {
	got, err := ParseHosts("z, b[1-2]:9000,[::1]:7,[::2]")
	var addrs []string
	for _, host := range got {
		addrs = append(addrs, host.Addr())
	}
	if strings.Join(addrs, " ") != "z:7441 b1:9000 b2:9000 [::1]:7 [::2]:7441" || err != nil {
		t.Errorf("got %v, %v", addrs, err)
	}
	for list, want := range map[string]string{"": "missing", "a+b": "holds '+'", "a:x": "port", "::1": "brackets", "@all": "selector"} {
		_, err := ParseHosts(list)
		wantError(t, list, err, want)
	}
}

func TestParseNode(t *testing.T) {
	for arg, want := range map[string]string{
		"n": "n", "n:": "n", "n:9000": "n:9000", "[n:9000]:": "n:9000", "[::1]": "[::1]",
		"head:9000+w[1-2]": "head:9000+w1 head:9000+w2", "treecast://n:9000": "n:9000", "treecast://n:9000/": "n:9000",
	} {
		if got, err := ParseNode(arg); nodes(got) != want || err != nil {
			t.Errorf("%q = %s, %v; want %s", arg, nodes(got), err, want)
		}
	}
	for arg, want := range map[string]string{"n:data/": "without a path", "treecast://n/x": "without a path", "n:data": "port", "@all": "not a selector"} {
		_, err := ParseNode(arg)
		wantError(t, arg, err, want)
	}
}

func checkRoundTrip(t *testing.T, places []Place) {
	t.Helper()
	for _, p := range places[:min(len(places), 20)] {
		if again, err := Parse(p.String()); err != nil || !reflect.DeepEqual(again, []Place{p}) {
			t.Errorf("%#v is written %q, which reads as %#v, %v", p, p.String(), again, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range goodPlaces {
		f.Add(c.arg)
	}
	for arg := range badPlaces {
		f.Add(arg)
	}
	f.Fuzz(func(t *testing.T, arg string) {
		places, _ := Parse(arg)
		checkRoundTrip(t, places)
	})
}

func FuzzParseNodeAndHosts(f *testing.F) {
	for _, seed := range []string{"head:9000+w1", "a,u@b:9000,[::1]:7", "n[01-03]:[1-2]", "treecast://n/"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, arg string) {
		places, _ := ParseNode(arg)
		checkRoundTrip(t, places)
		hosts, _ := ParseHosts(arg)
		for _, host := range hosts[:min(len(hosts), 20)] {
			if again, err := ParseHosts(host.String()); err != nil || len(again) != 1 || again[0] != host {
				t.Errorf("%#v reads back as %#v, %v", host, again, err)
			}
		}
	})
}
