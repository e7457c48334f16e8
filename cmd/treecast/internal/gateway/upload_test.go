//go:build linux

package gateway_test

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestBlocksOutOfOrderOnReusedConnections(t *testing.T) {
	s := newSite(t, 1)
	c := s.logIn(s.gateway(0))
	c.do(200, "MODE E")
	conns := c.start("STOR one", 2)
	send(conns[0], block(eof, 2, ""), block(0, 6, "ghi"), block(eod, 0, "abc"))
	send(conns[1], block(0, 3, "def"), block(eod, 0, ""))
	c.expect(226)
	s.contains(c.markers, "Stripe Bytes Transferred: 9")
	c.do(125, "STOR two")
	send(conns[1], block(eod, 0, "x"))
	send(conns[0], block(eod|eof, 2, ""))
	c.expect(226)
	s.holds(s.path("n1/one"), []byte("abcdefghi"))
	s.holds(s.path("n1/two"), []byte("x"))
	if left, _ := os.ReadDir(s.path("gateway0/gateway")); len(left) > 0 {
		t.Errorf("the spool still holds %v", left)
	}
}

func TestNoWrongFileIsCommitted(t *testing.T) {
	end := block(eod|eof, 1, "")
	blocks := func(blocks ...[]byte) func(*client, *net.TCPConn) {
		return func(_ *client, conn *net.TCPConn) {
			send(conn, blocks...)
			_ = conn.Close()
		}
	}
	for name, c := range map[string]struct {
		setup  string
		act    func(*client, *net.TCPConn)
		reason string
	}{
		"overlap":          {"MODE E", blocks(block(0, 0, "abcd"), block(0, 2, "cdef"), end), "overlap"},
		"gap":              {"MODE E", blocks(block(0, 0, "ab"), block(0, 4, "ef"), end), "offset 2 are missing"},
		"missing start":    {"MODE E", blocks(block(0, 2, "cd"), end), "offset 0 are missing"},
		"missing end":      {"MODE E;ALLO 6", blocks(block(0, 0, "abcd"), end), "4 of the 6"},
		"beyond the size":  {"MODE E;ALLO 3", blocks(block(0, 0, "abcd"), end), "beyond the 3"},
		"absurd offset":    {"MODE E", blocks(block(0, 1<<55, "a"), end), "too far ahead"},
		"negative offset":  {"MODE E", blocks(block(0, 1<<63, "a"), end), "beyond any file"},
		"absurd count":     {"MODE E", blocks(block(eod|eof, 1<<40, "")), "connections"},
		"suspect data":     {"MODE E", blocks(block(32, 0, "a"), end), "suspect"},
		"two ends":         {"MODE E", blocks(block(eof, 1, ""), end), "twice"},
		"cut in a block":   {"MODE E", blocks(block(eod, 0, "abcd")[:19]), "ended before"},
		"cut after blocks": {"MODE E", blocks(block(0, 0, "abcd")), "ended before"},
		"cut stream":       {"ALLO 6", blocks([]byte("abcd")), "4 of the 6"},
		"reset stream": {"NOOP", func(_ *client, conn *net.TCPConn) {
			_ = conn.SetLinger(0)
			blocks([]byte("abcd"))(nil, conn)
		}, "reset"},
		"ABOR in a stream": {"NOOP", func(c *client, conn *net.TCPConn) {
			send(conn, []byte("abcd"))
			c.must(c.PrintfLine("\xff\xf4\xff\xf2ABOR"))
			_ = conn.Close()
		}, "ABOR"},
		"ABOR in mode E": {"MODE E", func(c *client, conn *net.TCPConn) {
			send(conn, block(0, 0, "abcd"))
			c.must(c.PrintfLine("ABOR"))
		}, "ABOR"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, 1)
			s.write(s.path("n1/f"), []byte("old"))
			client := s.logIn(s.gateway(0))
			for line := range strings.SplitSeq(c.setup, ";") {
				client.do(200, line)
			}
			c.act(client, client.start("STOR f", 1)[0])
			if s.contains(client.expect(426), c.reason); c.reason == "ABOR" {
				client.expect(226)
			}
			s.holds(s.path("n1/f"), []byte("old"))
			client.do(200, "MODE S")
			client.do(200, "ALLO 3")
			client.put("STOR f", "new", 226)
			s.holds(s.path("n1/f"), []byte("new"))
		})
	}
}

func TestARestartBuildsOnlyOnWhatIsKept(t *testing.T) {
	s := newSite(t, 1)
	s.write(s.path("n1/f"), []byte("an old version"))
	address := s.gateway(0)
	first, second := s.logIn(address), s.logIn(address)
	first.do(200, "MODE E")
	send(first.start("STOR f", 1)[0], block(0, 0, "abc"), block(0, 6, "ghi"))
	s.contains(first.expect(111), "Range Marker 0-3,6-9")

	// The first session has not noticed that its client is gone.
	second.do(200, "MODE E")
	second.do(350, "REST 0-3,6-9")
	send(s.dial("127.0.0.1", second.passive()), block(0, 3, "def"), block(eod|eof, 1, ""))
	s.must(second.PrintfLine("STOR f"))
	second.expect(150)
	second.expect(226)
	s.holds(s.path("n1/f"), []byte("abcdefghi"))

	second.do(200, "ALLO 6")
	conn := second.start("STOR f", 1)[0]
	send(conn, block(0, 0, "ABC"))
	s.must(conn.Close())
	second.expect(426)
	s.contains(second.markers, "Range Marker 0-3\n")
	for _, lines := range [][]string{{"REST 0-4", "STOR f"}, {"REST 0-3", "STOR absent"}} {
		second.passive()
		second.do(350, lines[0])
		second.do(554, lines[1])
	}
	s.holds(s.path("n1/f"), []byte("abcdefghi"))
}

func TestPartsSentAtOnceAllArrive(t *testing.T) {
	s := newSite(t, 1)
	address := s.gateway(0)
	var clients []*client
	var conns []*net.TCPConn
	for i := range 4 {
		c := s.logIn(address)
		c.do(200, "ALLO 2")
		clients, conns = append(clients, c), append(conns, c.start(fmt.Sprintf("ESTO A %d f", 3*i), 1)[0])
	}
	for i, conn := range conns {
		send(conn, fmt.Appendf(nil, "%d%d", i, i))
		s.must(conn.Close())
	}
	for _, c := range clients {
		c.expect(226)
	}
	clients[0].start("ESTO A 1000000000000000000 f", 1)
	clients[0].expect(552)
	clients[0].put("APPE f", "!", 226)
	s.holds(s.path("n1/f"), []byte("00\x0011\x0022\x0033!"))
}

func TestMulticastForwardsBlocksAsTheyArrive(t *testing.T) {
	s := newSite(t, 2)
	c, data := s.logIn(s.gateway(0)), random(1<<20)
	c.do(200, "MODE E")
	c.do(200, "SITE SETDISKSTACK file,gridftp_multicast:urls=#ftp://127.0.0.2:5000/~/f")
	conn := c.start("STOR f", 1)[0]
	send(conn, block(0, 0, string(data)))
	s.until("the second node to stage data", func() bool {
		staged, _ := filepath.Glob(s.path("n2/.treecast-stage-*/data/f"))
		got, _ := os.ReadFile(strings.Join(staged, ""))
		return len(got) > len(data)/2 && string(got[:len(data)/2]) == string(data[:len(data)/2])
	})
	s.lacks(s.path("n2/f"))
	send(conn, block(eod|eof, 1, ""))
	c.expect(226)
	s.holds(s.path("n2/f"), data)
	c.do(504, "ESTO A 1 f")
}
