//go:build linux

package gateway_test

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestRecursiveCopies(t *testing.T) {
	for _, c := range []struct{ scheme, options, dialogue string }{
		{"ftp", "", "150 "}, {"ftp", "-fast -p 4", "125 Reusing"},
		{"gsiftp", "", "150 "}, {"gsiftp", "-dcpriv", "PROT P"}, {"gsiftp", "-fast -p 3 -dcsafe", "125 Reusing"}, {"gsiftp", "-stripe -nodcau", "DCAU N"},
	} {
		t.Run(c.scheme+c.options, func(t *testing.T) {
			s := newSite(t, 1)
			src, remote := s.tree(), strings.Replace(gsiftp(s.gateway(0)), "gsiftp", c.scheme, 1)+s.path("n1/t")+"/"
			s.contains(s.copy("-r -cd "+c.options, "file://"+src, remote), c.dialogue)
			s.sameTree(s.path("n1/t"), src)
			s.contains(s.copy("-r -cd "+c.options, remote, "file://"+s.path("back")+"/"), c.dialogue)
			s.sameTree(s.path("back"), src)
		})
	}
}

func TestPartsChecksumsAndSync(t *testing.T) {
	s := newSite(t, 1)
	src, remote := s.tree(), "ftp://"+s.gateway(0)+"/~/"
	data := random(2<<20 + 13)
	for _, mode := range []string{"", "-p 2"} {
		old := random(5000)
		s.write(s.path("n1/part"), old)
		s.copy(mode+" -off 1000 -len 2000", "file://"+src+"big", remote+"part")
		s.holds(s.path("n1/part"), slices.Concat(old[:1000], data[1000:3000], old[3000:]))
		s.write(s.path("local"), make([]byte, 3100))
		s.copy(mode+" -off 2900 -len 200", remote+"part", "file://"+s.path("local"))
		s.holds(s.path("local"), slices.Concat(make([]byte, 2900), data[2900:3000], old[3000:3100]))
	}
	for _, algorithm := range []string{"MD5", "SHA1", "SHA256"} {
		s.contains(s.copy("-verify-checksum -checksum-alg "+algorithm, "file://"+src+"big", remote+"sum"), "CKSM "+algorithm, "213 ")
	}

	sent := func(level string, want int) {
		t.Helper()
		if got := strings.Count(s.copy("-r -cd -sync -sync-level "+level, "file://"+src+"sub/", remote+"sub/"), "\nSTOR "); got != want {
			t.Errorf("level %s sent %d files, want %d", level, got, want)
		}
	}
	sent("2", 2)
	sent("2", 0)
	s.write(s.path("n1/sub/a b;é"), []byte("SMALL"))
	s.must(os.Chtimes(s.path("n1/sub/empty"), time.Time{}, time.Now().Add(-time.Hour)))
	sent("2", 1)
	sent("3", 1)
	s.sameTree(s.path("n1/sub"), src+"sub")
	s.contains(s.copy("-list", remote), "    part", "    sub/")
}

func TestThirdPartyTransfers(t *testing.T) {
	for _, options := range []string{"", "-fast -pp -p 3 -dcpriv"} {
		t.Run("options"+options, func(t *testing.T) {
			s := newSite(t, 2)
			src, first, second := s.tree(), gsiftp(s.gateway(0))+"/~/", gsiftp(s.gateway(1))+"/~/"
			dir, globus := s.globusServer()
			s.must(os.CopyFS(s.path("n1/t"), os.DirFS(src)))
			s.copy("-r -cd "+options, first+"t/", second+"t/")
			s.copy("-r -cd "+options, second+"t/", globus+"/t/")
			s.copy("-r -cd "+options, globus+"/t/", first+"u/")
			for _, got := range []string{s.path("n2/t"), dir + "/t", s.path("n1/u")} {
				s.sameTree(got, src)
			}
		})
	}
}

func TestMulticast(t *testing.T) {
	s := newSite(t, 4)
	src, remote, data := "file://"+s.tree()+"big", gsiftp(s.gateway(0))+"/~/", random(2<<20+13)
	url := func(node int, name string) string {
		return fmt.Sprintf("gsiftp://127.0.0.%d:5000%s/%s", node, s.path(fmt.Sprint("n", node)), name)
	}
	stack := func(options string, urls ...string) string {
		return "-p 4 -dst-fsstack file,gridftp_multicast:" + options + "urls=#" + strings.Join(urls, "#")
	}

	s.copy(stack("", url(2, "a"), url(3, "new/other"), url(4, ""), url(4, "twice"), url(1, "a")), src, remote+"a")
	for _, name := range []string{"n1/a", "n2/a", "n3/new/other", "n4/a", "n4/twice"} {
		s.holds(s.path(name), data)
	}

	s.copy(stack("cc=1;local_write=n;", url(2, "b?cc=1;P=2;tcpbs=1M"), url(3, "b?cc=1;local_write=n"), url(4, "b")), src, remote+"b")
	s.lacks(s.path("n1/b"))
	s.lacks(s.path("n3/b"))
	s.holds(s.path("n2/b"), data)
	s.holds(s.path("n4/b"), data)
	s.until("the nodes that store nothing to log what they forwarded", func() bool {
		return len(regexp.MustCompile(`"role": "hop".*"forwarded_bytes": 2\d{6},`).FindAllString(s.log.String(), -1)) == 2
	})

	// Nothing listens at 127.0.0.9, /etc is outside the roots, and "new" is a folder.
	bad := []string{url(9, "c"), "ftp://127.0.0.2/etc/c", url(3, "new")}
	out := s.failToCopy(stack("", append(bad, url(4, "c"))...), src, remote+"c")
	s.contains(out, "3 of 5 copies failed", " "+bad[0]+": ", " "+bad[1]+": ", " "+bad[2]+": ")
	s.holds(s.path("n1/c"), data)
	s.holds(s.path("n4/c"), data)
	s.lacks(s.path("n3/new/c"))

	s.contains(s.failToCopy("-dst-fsstack file,netlogger", src, remote+"d"), `"netlogger" is not served`)
	s.lacks(s.path("n1/d"))
}
