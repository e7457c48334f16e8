package gsi

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/binary"
	"io"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/test/gridca"
)

func FuzzGridmap(f *testing.F) {
	f.Add("# users\n\"/O=Grid/CN=A \\\"B\\\"\" alice, bob # two\n/O=Grid/CN=é carol\n")
	f.Add("\"/O=Grid/CN=A\" ../root")
	path := filepath.Join(f.TempDir(), "grid-mapfile")
	f.Fuzz(func(t *testing.T, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		gridmap, _ := ReadGridmap(path)
		for _, entry := range gridmap.entries {
			names := gridmap.Names(entry.subject)
			if len(entry.names) == 0 || slices.ContainsFunc(names, func(name string) bool { return name == "" || strings.Contains(name, "/") }) {
				t.Errorf("%q has the names %q", entry.subject, names)
			}
		}
	})
}

func FuzzSigningPolicy(f *testing.F) {
	f.Add("access_id_CA X509 '/CN=issuer'\npos_rights globus CA:sign # all\ncond_subjects globus '\"/O=Grid/*\" \"/O=?\"'", alice)
	f.Fuzz(func(t *testing.T, text, subject string) {
		folded := strings.ToLower(strings.ToUpper(text))
		if policyAllows(text, "/CN=issuer", Subject(subject)) && (!strings.Contains(folded, "/cn=issuer") || !strings.Contains(folded, "ca:sign")) {
			t.Error("an authority may sign without being named, or without the right")
		}
	})
}

// The signer of a proxy is any user, who may put anything in its name and its extension.
func FuzzProxy(f *testing.F) {
	ca := gridca.New(f, "ca")
	trust, err := LoadTrust(ca.Dir)
	if err != nil {
		f.Fatal(err)
	}
	user := ca.Issue(alice)
	sound := user.Proxy().Chain[0]
	soundInfo := extension(sound, oidProxyCertInfo).Value
	f.Add(sound.RawSubject, soundInfo)
	f.Fuzz(func(t *testing.T, name, info []byte) {
		der, err := x509.CreateCertificate(nil, &x509.Certificate{SerialNumber: sound.SerialNumber, RawSubject: name, NotAfter: sound.NotAfter,
			ExtraExtensions: []pkix.Extension{{Id: oidProxyCertInfo, Critical: true, Value: info}}}, user.Chain[0], sound.PublicKey, user.Key)
		if err != nil {
			return
		}
		proxy, err := readCertificate(bytes.NewReader(der))
		if err != nil {
			return
		}
		subject, err := trust.Verify([]*x509.Certificate{proxy, user.Chain[0]}, time.Now())
		if err != nil && bytes.Equal(name, sound.RawSubject) && bytes.Equal(info, soundInfo) {
			t.Errorf("a sound proxy: %v", err)
		}
		if own := subjectOf(proxy.RawSubject); err == nil && (subject != alice || !strings.HasPrefix(string(own), alice+"/CN=")) {
			t.Errorf("%s is admitted as %s", own, subject)
		}
	})
}

type readConn struct {
	net.Conn
	from io.Reader
}

func (c readConn) Read(p []byte) (int, error) { return c.from.Read(p) }

func FuzzRecordEndsAreKept(f *testing.F) {
	f.Add([]byte("handshake"), []byte("clear text"), uint8(3))
	f.Fuzz(func(t *testing.T, body, after []byte, piece uint8) {
		body = body[:min(len(body), math.MaxUint16)]
		record := append(binary.BigEndian.AppendUint16([]byte{22, 3, 3}, uint16(len(body))), body...)
		conn, buf := &recordConn{Conn: readConn{from: bytes.NewReader(slices.Concat(record, after))}}, make([]byte, int(piece)+1)
		var got []byte
		for len(got) < len(record) {
			n, err := conn.Read(buf)
			if got = append(got, buf[:n]...); err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(got, record) {
			t.Errorf("read %q of %q", got, record)
		}
	})
}
