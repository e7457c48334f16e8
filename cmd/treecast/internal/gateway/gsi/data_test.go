package gsi

import (
	"crypto/tls"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/test/gridca"
)

// meet returns what the listening end, which expects alice, reads from the peer.
func meet(t *testing.T, ca *gridca.Authority, peer gridca.Credential, private bool) (string, error) {
	trust, err := LoadTrust(ca.Dir)
	if err != nil {
		t.Fatal(err)
	}
	end := func(c gridca.Credential) DataAuth {
		own, err := tls.LoadX509KeyPair(c.File(), c.File())
		if err != nil {
			t.Fatal(err)
		}
		return (&Context{trust: trust, Delegated: &own}).Expecting(alice)
	}
	listening, dialling := end(ca.Issue(alice).Proxy()), end(peer)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	far, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	near, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan struct{})
	defer func() { <-ended }()
	defer near.Close()
	go func() {
		defer close(ended)
		defer far.Close()
		if conn, err := dialling.Authenticate(far, true, private); err == nil {
			_, _ = io.WriteString(conn, "data")
		}
	}()
	_ = near.SetDeadline(time.Now().Add(time.Minute))
	conn, err := listening.Authenticate(near, false, private)
	if err != nil {
		return "", err
	}
	got, err := io.ReadAll(conn)
	return string(got), err
}

func TestADataConnectionAdmitsOnlyTheExpectedSubject(t *testing.T) {
	ca := gridca.New(t, "ca")
	for _, private := range []bool{false, true} {
		if got, err := meet(t, ca, ca.Issue(alice).Proxy().Proxy(), private); got != "data" || err != nil {
			t.Errorf("from alice: %q, %v", got, err)
		}
		for reason, peer := range map[string]gridca.Credential{"not " + alice: ca.Issue("/O=Grid/CN=bob").Proxy(), "unknown authority": gridca.New(t, "other").Issue(alice)} {
			if _, err := meet(t, ca, peer, private); err == nil || !strings.Contains(err.Error(), reason) {
				t.Errorf("got %v, want %s", err, reason)
			}
		}
	}
}
