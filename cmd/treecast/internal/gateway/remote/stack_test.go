package remote

import (
	"slices"
	"strings"
	"testing"

	"github.com/treecast/treecast/internal/config/place"
)

func places(m *Multicast) (written []string) {
	for _, d := range (Node{Route: place.Place{Host: place.Host{Name: "own"}}}).destinations("/d/f", m) {
		written = append(written, d.at(d.path))
	}
	return written
}

func TestStacks(t *testing.T) {
	for stack, want := range map[string][]string{
		"urls=#ftp://a:5000/x#gsiftp://u:secret@[::1]/~/y%20z/":       {"own:/d/f", "treecast://a:9/x", "[[::1]:9]:./y z/f"},
		"P=4;urls=|ftp://a/x?cc=1;tcpbs=1K|ftp://b/x;local_write=n":   {"treecast://own/d/f?P=4;local_write=n", "treecast://a:9/x?cc=1;tcpbs=1024", "treecast://b:9/x"},
		"subject=/CN=h;cc=1;urls=%23ftp://a/x%2Cy%3FP=2%3Bcc=0%23":    {"treecast://own/d/f?cc=1", "treecast://a:9/x,y?cc=0;P=2"},
		"urls=#ftp://a/x?P=2;local_write=n#ftp://b/x?subject=/CN=b c": {"own:/d/f", "treecast://a:9/x?P=2;local_write=n", "treecast://b:9/x"},
	} {
		m, err := ParseStack("file,gridftp_multicast:"+stack, 9)
		if err != nil {
			t.Errorf("%s: %v", stack, err)
		} else if got := places(m); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", stack, got, want)
		}
	}
}

func TestBadStacks(t *testing.T) {
	for stack, want := range map[string]string{
		"file,popen:argv=#sh":                          `"popen"`,
		"gridftp_multicast,gridftp_multicast":          "twice",
		"gridftp_multicast:local_write=n":              "nothing would be written",
		"gridftp_multicast:colour=1;urls=#ftp://a/x":   "colour",
		"gridftp_multicast:urls=#ftp://u:pw@a/x?cc=no": "ftp://a/x: ",
		"gridftp_multicast:urls=#http://a/x":           "gsiftp://HOST/PATH",
		"gridftp_multicast:urls=#ftp://a+b/x":          "'+'",
		"gridftp_multicast:urls=#ftp://n[1-9]/x":       "'['",
	} {
		if _, err := ParseStack(stack, 9); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", stack, err, want)
		}
	}
}

// Whatever a client writes, a URL stays one path on one node at the gateway's port.
func FuzzStack(f *testing.F) {
	f.Add("cc=1;urls=#ftp://a:5000/x,b:y?P=2#gsiftp://[::1]/~/%2525")
	f.Add("urls=#ftp://a/x%2Cb:y#ftp://b/~/9000")
	f.Fuzz(func(t *testing.T, options string) {
		m, err := ParseStack("gridftp_multicast:"+options, 9)
		if err != nil {
			return
		}
		for _, written := range places(m)[1:] {
			if got, err := place.Parse(written); err == nil && (len(got) != 1 || got[0].Host.Port != 9 || len(got[0].Hops) > 0 || got[0].Selector != nil) {
				t.Fatalf("%q reads as %v", written, got)
			}
		}
	})
}
