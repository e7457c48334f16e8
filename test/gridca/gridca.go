// Package gridca is a grid's certificate authority for tests, with its users and their proxies.
package gridca

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// Keys are slow to make, so all authorities share one, and all others another.
var authorityKey, userKey = sync.OnceValue(newKey), sync.OnceValue(newKey)

func newKey() *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		panic(err)
	}
	return key
}

// Credential is a chain, leaf first and without the authority, and the leaf's key.
type Credential struct {
	t     testing.TB
	Chain []*x509.Certificate
	Key   *rsa.PrivateKey
}

// Authority is "/O=Grid/CN=NAME". Its policy covers "/O=Grid/*".
type Authority struct {
	Credential
	// Dir is a trusted-certificates folder, and Stem the path of the authority's files there up to the dot.
	Dir, Stem string
}

// Change alters a certificate before it is signed.
type Change func(*x509.Certificate)

// Expired is a Change.
func Expired(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) }

// Named gives the subject, as in "/O=Grid/CN=alice".
func Named(subject string) Change {
	return func(c *x509.Certificate) { c.RawSubject = rawName(subject) }
}

// PathLimit says how many proxies may follow a proxy.
func PathLimit(limit int) Change {
	return func(c *x509.Certificate) { c.ExtraExtensions[0] = ProxyInfo(limit, InheritAll) }
}

// InheritAll is the usual policy of a proxy.
var InheritAll = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 21, 1}

// ProxyInfo is RFC 3820's extension. A limit of -1 is none.
func ProxyInfo(limit int, policy asn1.ObjectIdentifier) pkix.Extension {
	value, _ := asn1.Marshal(struct {
		Limit  int `asn1:"optional,default:-1"`
		Policy []asn1.ObjectIdentifier
	}{limit, []asn1.ObjectIdentifier{policy}})
	return pkix.Extension{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 14}, Critical: true, Value: value}
}

// rawName uses UTF8String, which for a name in lower case is also the form that OpenSSL hashes.
func rawName(subject string) []byte {
	var name pkix.RDNSequence
	for part := range strings.SplitSeq(subject[1:], "/") {
		kind, value, _ := strings.Cut(part, "=")
		oid := asn1.ObjectIdentifier{2, 5, 4, map[string]int{"CN": 3, "O": 10, "OU": 11}[kind]}
		name = append(name, pkix.RelativeDistinguishedNameSET{{Type: oid, Value: asn1.RawValue{Tag: asn1.TagUTF8String, Bytes: []byte(value)}}})
	}
	raw, _ := asn1.Marshal(name)
	return raw
}

// New makes an authority, whose name must be in lower case, and a folder that trusts it.
func New(t testing.TB, name string) *Authority {
	return newAuthority(Credential{t: t, Key: authorityKey()}, t.TempDir(), name)
}

// Subordinate makes another authority, signed by this one and in its folder.
func (a *Authority) Subordinate(name string) *Authority {
	return newAuthority(a.Credential, a.Dir, name)
}

func newAuthority(signer Credential, dir, name string) *Authority {
	subject := "/O=Grid/CN=" + name
	a := &Authority{Dir: dir, Credential: signer.sign(authorityKey(), Named(subject), func(c *x509.Certificate) {
		c.IsCA, c.BasicConstraintsValid, c.KeyUsage = true, true, x509.KeyUsageCertSign|x509.KeyUsageCRLSign
	})}
	var canonical asn1.RawValue
	_, _ = asn1.Unmarshal(rawName("/O=grid/CN="+name), &canonical)
	hash := sha1.Sum(canonical.Bytes)
	a.Stem = filepath.Join(dir, fmt.Sprintf("%08x", binary.LittleEndian.Uint32(hash[:])))
	a.write(a.Stem+".0", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: a.Chain[0].Raw}))
	a.write(a.Stem+".signing_policy", fmt.Appendf(nil, "access_id_CA X509 '%s'\npos_rights globus CA:sign\ncond_subjects globus '\"/O=Grid/*\"'\n", subject))
	return a
}

// Issue makes the certificate of a user or a host.
func (a *Authority) Issue(subject string, changes ...Change) Credential {
	c := a.sign(userKey(), append([]Change{Named(subject)}, changes...)...)
	c.Chain = c.Chain[:1]
	return c
}

// Revoke writes the authority's CRL, which is due again at that time.
func (a *Authority) Revoke(due time.Time, revoked ...Credential) {
	list := &x509.RevocationList{Number: big.NewInt(1), ThisUpdate: time.Now().Add(-2 * time.Hour), NextUpdate: due}
	for _, c := range revoked {
		list.RevokedCertificateEntries = append(list.RevokedCertificateEntries, x509.RevocationListEntry{SerialNumber: c.Chain[0].SerialNumber, RevocationTime: list.ThisUpdate})
	}
	der, err := x509.CreateRevocationList(rand.Reader, list, a.Chain[0], a.Key)
	a.check(err)
	a.write(a.Stem+".r0", pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}))
}

// Proxy makes one, as grid-proxy-init does.
func (c Credential) Proxy(changes ...Change) Credential {
	return c.sign(userKey(), append([]Change{func(proxy *x509.Certificate) {
		var issuer, added []asn1.RawValue
		_, _ = asn1.Unmarshal(c.Chain[0].RawSubject, &issuer)
		_, _ = asn1.Unmarshal(rawName("/CN=12345"), &added)
		proxy.RawSubject, _ = asn1.Marshal(append(issuer, added...))
		proxy.ExtraExtensions = []pkix.Extension{ProxyInfo(-1, InheritAll)}
	}}, changes...)...)
}

func (c Credential) sign(key *rsa.PrivateKey, changes ...Change) Credential {
	template := &x509.Certificate{NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(12 * time.Hour),
		KeyUsage: x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment}
	for _, change := range changes {
		change(template)
	}
	parent := template
	if len(c.Chain) > 0 {
		parent = c.Chain[0]
	}
	der, err := x509.CreateCertificate(rand.Reader, template, parent, &key.PublicKey, c.Key)
	c.check(err)
	cert, err := x509.ParseCertificate(der)
	c.check(err)
	return Credential{c.t, append([]*x509.Certificate{cert}, c.Chain...), key}
}

// File writes the leaf, its key and the rest of the chain, and returns the path.
func (c Credential) File() string {
	var text []byte
	for i, cert := range c.Chain {
		if text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw})...); i == 0 {
			text = append(text, pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(c.Key)})...)
		}
	}
	path := filepath.Join(c.t.TempDir(), "credential.pem")
	c.write(path, text)
	return path
}

func (c Credential) write(path string, text []byte) { c.check(os.WriteFile(path, text, 0o600)) }

func (c Credential) check(err error) {
	if err != nil {
		c.t.Fatal(err)
	}
}
