//go:build linux

package gateway_test

import (
	"encoding/binary"
	"io"
	"net"
	"net/textproto"
	"regexp"
	"time"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
)

// client speaks plain FTP, to do what globus-url-copy never would.
type client struct {
	*site
	*textproto.Conn
	markers string // all that were skipped
}

func (s *site) dial(from, to string) *net.TCPConn {
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}).Dial("tcp", to)
	s.must(err)
	s.must(conn.SetDeadline(time.Now().Add(patient)))
	s.Cleanup(func() { _ = conn.Close() })
	return conn.(*net.TCPConn)
}

func (s *site) connect(address string) *client {
	c := &client{site: s, Conn: textproto.NewConn(s.dial("127.0.0.1", address))}
	c.expect(220)
	return c
}

func (s *site) logIn(address string) *client {
	c := s.connect(address)
	c.do(331, "USER anonymous")
	c.do(230, "PASS x")
	return c
}

func (c *client) expect(want int) string {
	c.Helper()
	for {
		code, text, err := c.ReadResponse(0)
		c.must(err)
		if code == want {
			return text
		} else if code != 111 && code != 112 {
			c.Fatalf("got %d %s, want %d", code, text, want)
		}
		c.markers += text + "\n"
	}
}

func (c *client) do(want int, line string) string {
	c.Helper()
	c.must(c.PrintfLine("%s", line))
	return c.expect(want)
}

func (c *client) passive() string {
	address, err := ftp.ParseAddress(regexp.MustCompile(`[\d,]{11,}`).FindString(c.do(227, "PASV")))
	c.must(err)
	return address.String()
}

// start gives a command, with that many connections to a new passive port.
func (c *client) start(line string, streams int) (conns []*net.TCPConn) {
	c.Helper()
	address := c.passive()
	for range streams {
		conns = append(conns, c.dial("127.0.0.1", address))
	}
	c.do(150, line)
	return conns
}

func (c *client) put(line, data string, want int) {
	c.Helper()
	conn := c.start(line, 1)[0]
	_, err := io.WriteString(conn, data)
	c.must(err)
	c.must(conn.Close())
	c.expect(want)
}

func (c *client) get(line string) string {
	c.Helper()
	data, err := io.ReadAll(c.start(line, 1)[0])
	c.must(err)
	c.expect(226)
	return string(data)
}

const eod, eof = 8, 64

func block(flags byte, offset uint64, data string) []byte {
	return append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{flags}, uint64(len(data))), offset), data...)
}

// send leaves errors to show in the reply, since the gateway may hang up first.
func send(conn net.Conn, blocks ...[]byte) {
	buffers := net.Buffers(blocks)
	_, _ = buffers.WriteTo(conn)
}
