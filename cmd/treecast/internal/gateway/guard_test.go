//go:build linux

package gateway_test

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"net/textproto"
	"os"
	"strings"
	"testing"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
)

func TestNothingIsServedBeforeLogIn(t *testing.T) {
	s := newSite(t, 1)
	c := s.connect(s.gateway(0, func(c *gateway.Config) { c.Anonymous = false }))
	for _, line := range []string{"PASV", "PORT 127,0,0,1,200,1", "STOR f", "RETR f", "MLST", "MKD d", "SITE HELP", "FEAT", "PASS x", "ADAT AAAA"} {
		c.do(530, line)
	}
	c.do(331, "USER anonymous")
	c.do(530, "MKD d")
	s.contains(c.do(530, "PASS x"), "--anonymous")
	if _, err := c.ReadLine(); !errors.Is(err, io.EOF) {
		t.Errorf("after a refusal the connection gives %v", err)
	}
	s.lacks(s.path("n1/d"))
}

func TestDataGoesOnlyToTheClientOrAListedNetwork(t *testing.T) {
	s := newSite(t, 1)
	s.write(s.path("n1/f"), []byte("data"))
	c := s.logIn(s.gateway(0, func(c *gateway.Config) { c.DataNetworks = []netip.Prefix{netip.MustParsePrefix("127.0.1.0/24")} }))
	port := func(l net.Listener) string { return ftp.FormatAddress(l.Addr().(*net.TCPAddr).AddrPort()) }
	stranger := port(s.listen("127.0.0.9"))
	for _, line := range []string{"PORT " + stranger, "SPOR " + port(s.listen("127.0.0.1")) + " " + stranger, "EPRT |1|127.0.0.9|40000|", "PORT 127,0,0,1,0,1", "DCAU A"} {
		c.do(504, line)
		c.do(425, "RETR f")
	}
	for _, host := range []string{"127.0.0.1", "127.0.1.7"} {
		listener := s.listen(host)
		c.do(200, "PORT "+port(listener))
		c.do(150, "RETR f")
		c.expect(226)
		conn, err := listener.Accept()
		s.must(err)
		if got, _ := io.ReadAll(conn); string(got) != "data" || conn.Close() != nil {
			t.Errorf("%s got %q", host, got)
		}
	}

	address := c.passive()
	intruder := s.dial("127.0.0.9", address)
	send(intruder, []byte("evil"))
	c.do(200, "ALLO 4")
	c.do(150, "STOR f")
	if _, err := intruder.Read(make([]byte, 1)); err == nil || os.IsTimeout(err) {
		t.Errorf("a stranger's connection gives %v", err)
	}
	conn := s.dial("127.0.0.1", address)
	send(conn, []byte("good"))
	s.must(conn.Close())
	c.expect(226)
	s.holds(s.path("n1/f"), []byte("good"))
}

func TestLimits(t *testing.T) {
	s := newSite(t, 1)
	address := s.gateway(0)
	greet := func(from string, want int) {
		(&client{site: s, Conn: textproto.NewConn(s.dial(from, address))}).expect(want)
	}
	c := s.logIn(address)
	for _, from := range []string{"127.0.0.2", "127.0.0.3", "127.0.0.4"} {
		for range 64 {
			greet(from, 220)
		}
		greet(from, 421)
	}
	for range 63 {
		greet("127.0.0.5", 220)
	}
	greet("127.0.0.6", 421)
	s.contains(c.do(421, "NOOP "+strings.Repeat("x", ftp.MaxLine-6)), "longer than")
}

func TestNames(t *testing.T) {
	s := newSite(t, 1)
	for _, name := range []string{"odd/a\r\n226 b", "same/same", "ab", "d/ab", "d/a?", "d/[x]"} {
		s.write(s.path("n1/"+name), []byte("1\n"))
	}
	s.must(os.Symlink("../ab", s.path("n1/odd/link")))
	c := s.logIn(s.gateway(0))
	if got := c.get("NLST odd"); got != "a%0D%0A226 b\r\nlink\r\n" {
		t.Errorf("got the list %q", got)
	}
	s.contains(c.get("MLSD odd"), "Type=file;Size=2;", "UNIX.slink=../ab; link\r\n")
	s.contains(c.get("LIST -l same"), "-rw------- 1 ", " same\r\n")
	s.contains(c.do(213, "CKSM ADLER32 0 1 ab"), "00320032")
	c.do(501, "SIZE a\r226 b")
	s.contains(c.do(250, "MLST same"), "Type=dir;")
	s.contains(c.do(250, "MLST same/same"), "Type=file;")

	// Wildcards are part of a name.
	for _, line := range []string{"SIZE a*", "SIZE d/a*", "CWD sam?", "DELE a*", "DELE d/*", "DELE ?/ab", "DELE d", "RMD d", "RMD ab", "MKD d", "SIZE ../n1.toml"} {
		c.do(550, line)
	}
	c.do(250, "CWD d")
	c.do(213, "SIZE [x]")
	c.do(250, "DELE a?")
	c.do(550, "DELE a?")
	s.lacks(s.path("n1/d/a?"))
	s.holds(s.path("n1/d/ab"), []byte("1\n"))
	c.do(257, "MKD new")
	c.do(250, "RMD new")
	s.lacks(s.path("n1/d/new"))
	c.do(250, "CDUP")

	c.do(200, "TYPE A")
	if got := c.get("RETR odd/link"); got != "1\r\n" {
		t.Errorf("got the text %q", got)
	}
	c.put("STOR ab", "a\r\nb\rc\r", 226)
	s.holds(s.path("n1/ab"), []byte("a\nb\rc\r"))
	if info, _ := os.Stat(s.path("n1/ab")); info.Mode() != 0o600 {
		t.Errorf("a private file became %s", info.Mode())
	}
	c.put("STOR same", "x", 550)
	s.holds(s.path("n1/same/same"), []byte("1\n"))
	s.contains(c.do(502, "RNFR ab"), "RNFR")
}
