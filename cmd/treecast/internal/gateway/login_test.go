//go:build linux

package gateway_test

import (
	"bytes"
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/test/gridca"
	"github.com/treecast/treecast/test/ports"
)

func TestSubjectsActWithTheirOwnCredentials(t *testing.T) {
	s := newSite(t, 1)
	src, remote := "file://"+s.tree()+"big", gsiftp(s.gateway(0))+"/~/f"
	s.copy("", src, remote)
	s.contains(s.failToCopy("", src, strings.Replace(remote, "//", "//bob@", 1)), `client "bob"`)
	s.proxy = s.ca.Issue("/O=Grid/CN=bob").Proxy().File()
	s.copy("", remote, "file://"+s.path("back"))
	s.contains(s.failToCopy("", src, strings.Replace(remote, "//", "//alice@", 1)), "does not let")
	s.until("the node to log both users", func() bool {
		return strings.Contains(s.log.String(), `"client": "alice", "role": "destination"`) && strings.Contains(s.log.String(), `"client": "bob", "role": "source"`)
	})

	s.contains(s.copy("-sc "+s.proxy+" -dc "+s.ca.Issue(alice).Proxy().File(), remote, remote+"2"), "DCAU S /O=Grid/CN=bob")
	s.holds(s.path("n1/f2"), random(2<<20+13))
}

func TestBadSubjectsAreRefused(t *testing.T) {
	s := newSite(t, 1)
	src, remote := "file://"+s.tree()+"big", gsiftp(s.gateway(0))+"/~/f"
	user, revoked := s.ca.Issue(alice), s.ca.Issue(alice)
	s.ca.Revoke(time.Now().Add(time.Hour), revoked)
	for reason, proxy := range map[string]gridca.Credential{
		"has revoked":        revoked.Proxy(),
		"not in the gridmap": s.ca.Issue("/O=Grid/CN=carol").Proxy(),
		"does not cover":     s.ca.Issue("/O=Elsewhere/CN=alice").Proxy(),
		"path limit":         user.Proxy(gridca.PathLimit(0)).Proxy(),
	} {
		s.proxy = proxy.File()
		s.contains(s.failToCopy("", src, remote), "530 ", reason)
	}
	// Globus's client would not even offer these.
	s.contains(s.offer(remote, user.Proxy(gridca.Expired)), "expired")
	s.contains(s.offer(remote, s.ca.Issue("/O=Grid/CN=bob").Proxy(gridca.Named(alice+"/CN=1"))), "does not extend")
	s.lacks(s.path("n1/f"))
}

// offer shakes hands with the credential, and returns the refusal.
func (s *site) offer(url string, credential gridca.Credential) string {
	tokens := &adatConn{client: s.connect(strings.Split(url, "/")[2])}
	tokens.client.do(334, "AUTH GSSAPI")
	own, err := tls.LoadX509KeyPair(credential.File(), credential.File())
	s.must(err)
	return fmt.Sprint(tls.Client(tokens, &tls.Config{InsecureSkipVerify: true, Certificates: []tls.Certificate{own}}).Handshake())
}

// adatConn carries a TLS client's handshake in ADAT commands.
type adatConn struct {
	net.Conn
	client  *client
	in, out bytes.Buffer
}

func (a *adatConn) Write(p []byte) (int, error) { return a.out.Write(p) }

func (a *adatConn) Read(p []byte) (int, error) {
	if a.in.Len() == 0 {
		a.client.must(a.client.PrintfLine("ADAT %s", base64.StdEncoding.EncodeToString(a.out.Next(a.out.Len()))))
		_, text, err := a.client.ReadResponse(335)
		if err != nil {
			return 0, err
		}
		token, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(text, "ADAT="))
		a.in.Write(token)
	}
	return a.in.Read(p)
}

func TestSSHFTP(t *testing.T) {
	s := newSite(t, 1)
	key, program := s.path("key"), os.Args[0]
	s.must(s.command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key).Run())
	if os.Geteuid() == 0 {
		s.must(os.MkdirAll("/run/sshd", 0o755)) // sshd's own empty folder, which its service would make
	}
	address := ports.Address(t)
	s.write(s.path("sshd_config"), fmt.Appendf(nil, "ListenAddress %s\nHostKey %s\nAuthorizedKeysFile %[2]s.pub\nAuthenticationMethods publickey\n"+
		"StrictModes no\nUsePAM no\nPidFile none\nPermitUserRC no\nSetEnv HOME=%s XDG_CONFIG_HOME=%[3]s XDG_STATE_HOME=%[3]s\n", address, key, s.dir))
	s.daemon(s.command("sshd", "-D", "-f", s.path("sshd_config")), address)
	credential, err := os.ReadFile(s.path("alice.pem"))
	s.must(err)
	s.write(s.path("treecast/identity.pem"), credential)

	// Globus's script puts these words after the host's name, where ssh still takes options.
	s.environment = []string{fmt.Sprintf("GLOBUS_REMOTE_SSHFTP=-F /dev/null -i %s -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null "+
		"%s gateway --stdio --node 127.0.0.1:%d", key, program, s.port)}
	src, remote := s.tree(), "sshftp://"+address+"/~/t/"
	s.copy("-r -cd", "file://"+src, remote)
	s.copy("-r -cd -fast -p 2", remote, "file://"+s.path("back")+"/")
	s.sameTree(s.path("back"), src)
}
