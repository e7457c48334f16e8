package cred

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"math/big"
	"slices"
	"testing"
	"time"
)

// siteCert is a certificate as a site's own authority might make it.
type siteCert struct {
	cert *x509.Certificate
	key  crypto.Signer
}

func (s siteCert) pem() []byte { return encodePEM(pemCertificate, s.cert.Raw) }

func (s siteCert) issue(template x509.Certificate, key crypto.Signer) siteCert {
	template.NotBefore, template.NotAfter = time.Now().Add(-oneDay), time.Now().Add(oneDay)
	if s.cert == nil {
		s = siteCert{&template, key}
	}
	return siteCert{must(certify(&template, key, s.cert, s.key)), key}
}

func (s siteCert) authority(name string) siteCert {
	return s.issue(x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IsCA: true, BasicConstraintsValid: true,
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}, must(newKey()))
}

func (s siteCert) host(name string, key crypto.Signer, units ...string) siteCert {
	return s.issue(x509.Certificate{Subject: pkix.Name{CommonName: name, OrganizationalUnit: units}}, key)
}

func (s siteCert) revoke(victim siteCert) []byte {
	return must(x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		Number:                    big.NewInt(1),
		RevokedCertificateEntries: []x509.RevocationListEntry{{SerialNumber: victim.cert.SerialNumber, RevocationTime: time.Now()}},
	}, s.cert, s.key))
}

func (s siteCert) credential(authorities ...siteCert) (*Credential, error) {
	pem := append(s.pem(), must(encodeKey(s.key))...)
	for _, a := range authorities {
		pem = append(pem, a.pem()...)
	}
	return Parse(pem)
}

func TestSiteKeysAndOrders(t *testing.T) {
	root, second := siteCert{}.authority("root"), siteCert{}.authority("second root")
	issuing := root.authority("issuing")
	peer := must(second.host("peer", must(newKey()), "treecast-client").credential(second, root))

	rsaKey, ecKey := must(rsa.GenerateKey(rand.Reader, 2048)), must(newKey()).(*ecdsa.PrivateKey)
	edKey := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	for _, tc := range []struct {
		name string
		key  crypto.Signer
		pem  []byte
	}{
		{"rsa-pkcs1", rsaKey, encodePEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(rsaKey))},
		{"rsa-pkcs8", rsaKey, must(encodeKey(rsaKey))},
		{"sec1", ecKey, append(encodePEM("EC PARAMETERS", []byte{6}), encodePEM("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(ecKey)))...)},
		{"ed25519", edKey, must(encodeKey(edKey))},
	} {
		t.Run(tc.name, func(t *testing.T) {
			parts := [][]byte{issuing.host(tc.name, tc.key, "physics", "treecast-node").pem(), tc.pem, root.pem(), issuing.pem(), second.pem()}
			for i := range parts {
				c := must(Parse(slices.Concat(slices.Concat(parts[i:], parts[:i])...)))
				succeed(t, errorOf(c.Verify(peer.chain, time.Now())))
				id := must(peer.VerifySigned("test", must(c.Sign("test", []byte("payload"))), time.Now()))
				if sent := len(c.Certificate().Certificate); id.Name != tc.name || id.Role != Node || sent != 2 {
					t.Errorf("got %+v from a chain of %d", id, sent)
				}
			}
		})
	}
}

func TestSiteNamesAndRoles(t *testing.T) {
	root, key := siteCert{}.authority("root"), must(newKey())
	c := must(root.issue(x509.Certificate{
		Subject:  pkix.Name{OrganizationalUnit: []string{"treecast-node"}},
		DNSNames: []string{"first.example", "second.example"},
	}, key).credential(root))
	if name := c.Identity().Name; name != "first.example" {
		t.Errorf("named %q", name)
	}
	for want, host := range map[string]siteCert{
		"no role; have it issued with": root.host("n", key, "physics"),
		"both roles":                   root.host("n", key, "treecast-node", "treecast-client"),
		`"" has no usable name`:        root.host("", key, "treecast-node"),
		`"a\nb" has no usable name`:    root.host("a\nb", key, "treecast-node"),
	} {
		wantError(t, errorOf(host.credential(root)), nil, want)
		wantError(t, errorOf(c.Verify([]*x509.Certificate{host.cert}, time.Now())), nil, want)
	}
}

func TestOnlyTheGivenAuthoritiesVouch(t *testing.T) {
	root, key := siteCert{}.authority("root"), must(newKey())
	ours, theirs := root.authority("ours"), root.authority("theirs")
	node := ours.host("n", key, "treecast-node")
	c := must(node.credential(ours))
	succeed(t, c.Check(time.Now()))
	for _, issuer := range []siteCert{theirs, node, siteCert{}.authority("ours")} {
		chain := []*x509.Certificate{issuer.host("c", must(newKey()), "treecast-client").cert, issuer.cert, root.cert}
		_, err := c.Verify(chain, time.Now())
		wantError(t, err, nil, `"c"`)
		wantError(t, err, nil, "authority")
	}
}

func TestSiteRevocationsInDER(t *testing.T) {
	root, key := siteCert{}.authority("root"), must(newKey())
	kept, lost := root.authority("kept"), root.authority("lost")
	host := kept.host("host", key, "treecast-node")
	c := must(kept.host("n", key, "treecast-node").credential(kept, root))
	c = must(c.WithRevocations(tempFile(t, append(root.revoke(lost), kept.revoke(host)...))))
	succeed(t, c.Check(time.Now()))
	wantError(t, errorOf(c.Verify([]*x509.Certificate{host.cert}, time.Now())), nil, `credential "host" (serial `)
	orphan := []*x509.Certificate{lost.host("orphan", key, "treecast-node").cert, lost.cert}
	wantError(t, errorOf(c.Verify(orphan, time.Now())), nil, `authority "lost" of credential "orphan" (serial `)
}
