//go:build linux

package gateway_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/textproto"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/test/ports"
)

// The source here is a server that stops after half of the file. The gateway is killed then.
func TestRestartAfterACrash(t *testing.T) {
	s := newSite(t, 2)
	data := random(1 << 20)
	address := ports.Address(t)
	start := func() *exec.Cmd {
		cmd := s.command(os.Args[0], "gateway", "--anonymous", "--identity", s.path("alice.pem"), "--listen", address,
			"--node", fmt.Sprint("127.0.0.1:", s.port), "--node-port", fmt.Sprint(s.port))
		s.daemon(cmd, address)
		return cmd
	}
	first, source := start(), s.listen("127.0.0.1")
	s.background(func(context.Context) error { return serveHalves(source, data) })
	defer source.Close()

	var out lockedBuffer
	client := s.urlCopy("-rst", "-rst-interval", "1", "-rst-retries", "30", "-p", "1", "-dst-fsstack", "file,gridftp_multicast:urls=#ftp://127.0.0.2/~/f",
		"ftp://"+source.Addr().String()+"/f", "ftp://"+address+"/~/f")
	client.Stderr = &out
	s.must(client.Start())
	marker := fmt.Sprint("0-", len(data)/2)
	s.until("a range marker", func() bool { return strings.Contains(out.String(), "111 Range Marker "+marker) })
	s.must(first.Process.Kill())
	_ = first.Wait()
	s.lacks(s.path("n1/f"))
	start()
	if err := client.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, out.String())
	}
	s.contains(out.String(), "REST "+marker)
	s.holds(s.path("n1/f"), data)
	s.holds(s.path("n2/f"), data)
}

// serveHalves sends the first half of the data and stalls, or after REST the second half.
func serveHalves(listener net.Listener, data []byte) error {
	var sessions errgroup.Group
	for {
		conn, err := listener.Accept()
		if err != nil {
			return sessions.Wait()
		}
		sessions.Go(func() error { return serveHalf(textproto.NewConn(conn), data) })
	}
}

func serveHalf(control *textproto.Conn, data []byte) error {
	defer control.Close()
	half, port, restarted := len(data)/2, "", false
	for reply := "220 ready"; control.PrintfLine("%s", reply) == nil; {
		line, err := control.ReadLine()
		if err != nil {
			break
		}
		switch verb, argument, _ := strings.Cut(line, " "); verb {
		case "USER":
			reply = "230 in"
		case "SIZE":
			reply = fmt.Sprint("213 ", len(data))
		case "REST":
			reply, restarted = "350 go on", true
		case "PORT":
			reply, port = "200 ok", argument
		case "RETR":
			target, _ := ftp.ParseAddress(port)
			conn, err := net.Dial("tcp", target.String())
			if err != nil {
				return err
			}
			defer conn.Close()
			if reply = "150 sending"; restarted {
				send(conn, block(0, uint64(half), string(data[half:])), block(eod|eof, 1, ""))
				reply += "\r\n226 sent"
			} else {
				send(conn, block(0, 0, string(data[:half])))
			}
		default:
			reply = "200 ok"
		}
	}
	return nil
}

func TestADumpFileGoesOnFromTheSpool(t *testing.T) {
	s := newSite(t, 1)
	address, data := s.gateway(0), random(1<<20)
	s.write(s.path("f"), data)
	s.write(s.path("n1/f"), make([]byte, len(data)))
	c := s.logIn(address)
	c.do(200, "MODE E")
	c.do(200, fmt.Sprint("ALLO ", len(data)))
	conn := c.start("STOR f", 1)[0]
	send(conn, block(0, 0, string(data[:5000])))
	s.must(conn.Close())
	c.expect(426)
	dump := func(offset int) string {
		s.write(s.path("dump"), fmt.Appendf(nil, "\"file://%s\" \"ftp://%s/~/f\" %d\n", s.path("f"), address, offset))
		return "-p 2 -df " + s.path("dump")
	}
	s.contains(s.failToCopy(dump(6000)), "554 ")
	s.contains(s.copy(dump(4000)), "ESTO A 4000")
	s.holds(s.path("n1/f"), data)
}

func TestADownloadRestarts(t *testing.T) {
	s := newSite(t, 1)
	s.write(s.path("n1/f"), []byte("0123456789"))
	c := s.logIn(s.gateway(0))
	c.do(350, "REST 7")
	if got := c.get("RETR f"); got != "789" {
		t.Errorf("got %q", got)
	}
	listener := s.listen("127.0.0.1")
	c.do(200, "MODE E")
	c.do(200, "PORT "+ftp.FormatAddress(listener.Addr().(*net.TCPAddr).AddrPort()))
	c.do(350, "REST 0-2,4-9")
	c.do(150, "RETR f")
	c.expect(226)
	c.do(221, "QUIT")
	conn, err := listener.Accept()
	s.must(err)
	defer conn.Close()
	if got, _ := io.ReadAll(conn); !bytes.Equal(got, slices.Concat(block(0, 2, "23"), block(0, 9, "9"), block(eod|eof, 1, ""))) {
		t.Errorf("got %q", got)
	}
}
