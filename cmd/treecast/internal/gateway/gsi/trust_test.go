package gsi

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/treecast/treecast/test/gridca"
)

const alice = "/O=Grid/CN=alice"

func verify(t *testing.T, ca *gridca.Authority, c gridca.Credential, refusal string) {
	t.Helper()
	trust, err := LoadTrust(ca.Dir)
	if err != nil {
		t.Fatal(err)
	}
	subject, err := trust.Verify(c.Chain, time.Now())
	if refusal == "" && (err != nil || subject != alice) || refusal != "" && (err == nil || !strings.Contains(err.Error(), refusal)) {
		t.Errorf("got %q, %v; want the refusal %q", subject, err, refusal)
	}
}

func TestChains(t *testing.T) {
	ca := gridca.New(t, "ca")
	user, bob := ca.Issue(alice), ca.Issue("/O=Grid/CN=bob")
	policy := func(oid asn1.ObjectIdentifier) gridca.Change {
		return func(c *x509.Certificate) { c.ExtraExtensions[0] = gridca.ProxyInfo(-1, oid) }
	}
	spliced, forged, headless := bob.Proxy(), user.Proxy(), user.Proxy()
	spliced.Chain[1] = user.Chain[0]
	forged.Chain[0].Signature[7] ^= 1
	headless.Chain = headless.Chain[:1]
	for name, c := range map[string]struct {
		credential gridca.Credential
		refusal    string
	}{
		"no proxy":              {user, ""},
		"proxies":               {user.Proxy().Proxy(policy(oidLimited)), ""},
		"at the path limit":     {user.Proxy(gridca.PathLimit(1)).Proxy(), ""},
		"subordinate authority": {ca.Subordinate("sub").Issue(alice).Proxy(), ""},
		"past the path limit":   {user.Proxy(gridca.PathLimit(1)).Proxy(gridca.PathLimit(5)).Proxy(), "path limit of 1"},
		"past a limit of none":  {user.Proxy(gridca.PathLimit(0)).Proxy(), "path limit of 0"},
		"expired proxy":         {user.Proxy(gridca.Expired).Proxy(), "expired"},
		"expired user":          {ca.Issue(alice, gridca.Expired).Proxy(), "expired"},
		"early proxy":           {user.Proxy(func(c *x509.Certificate) { c.NotBefore = time.Now().Add(time.Hour) }), "not valid until"},
		"another's name":        {bob.Proxy(gridca.Named(alice + "/CN=1")), "does not extend"},
		"the same name":         {user.Proxy(gridca.Named(alice)), "does not extend"},
		"two more names":        {user.Proxy(gridca.Named(alice + "/CN=1/CN=2")), "does not extend"},
		"no common name":        {user.Proxy(gridca.Named(alice + "/OU=1")), "does not extend"},
		"another's proxy":       {spliced, "not its issuer"},
		"forged":                {forged, "verification error"},
		"only proxies":          {headless, "lacks the user's own"},
		"independent":           {user.Proxy(policy(asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 21, 2})), "does not pass"},
		"alternative name":      {user.Proxy(func(c *x509.Certificate) { c.DNSNames = []string{"localhost"} }), "alternative names"},
		"user as authority":     {bob.Proxy(gridca.Named(alice), func(c *x509.Certificate) { c.ExtraExtensions = nil }), "unknown authority"},
		"unknown authority":     {gridca.New(t, "other").Issue(alice).Proxy(), "unknown authority"},
		"the authority's proxy": {ca.Proxy(), "authority"},
		"outside the policy":    {ca.Issue("/O=Other/CN=alice").Proxy(), "does not cover"},
		"critical extension": {user.Proxy(func(c *x509.Certificate) {
			c.ExtraExtensions = append(c.ExtraExtensions, pkix.Extension{Id: asn1.ObjectIdentifier{1, 2, 3}, Critical: true})
		}), "critical extension"},
	} {
		t.Run(name, func(t *testing.T) { verify(t, ca, c.credential, c.refusal) })
	}
}

func TestTheFolderIsObeyed(t *testing.T) {
	ca, soon := gridca.New(t, "ca"), time.Now().Add(time.Hour)
	sub := ca.Subordinate("sub")
	user := sub.Issue(alice)
	sub.Revoke(soon, sub.Issue("/O=Grid/CN=bob"))
	verify(t, ca, user.Proxy(), "")
	sub.Revoke(soon, user)
	verify(t, ca, user.Proxy(), "has revoked "+alice)
	sub.Revoke(time.Now().Add(-time.Minute))
	verify(t, ca, user.Proxy(), "out of date")
	sub.Revoke(soon)
	ca.Revoke(soon, sub.Credential)
	verify(t, ca, user.Proxy(), "has revoked /O=Grid/CN=sub")
	if err := os.WriteFile(ca.Stem+".r0", []byte("junk"), 0o600); err != nil {
		t.Fatal(err)
	}
	verify(t, ca, user.Proxy(), "damaged")
	if err := os.Remove(sub.Stem + ".signing_policy"); err != nil {
		t.Fatal(err)
	}
	verify(t, ca, user.Proxy(), "no signing policy")
}

func TestSigningPolicy(t *testing.T) {
	const text = `# It's a comment.
access_id_CA X509 '/O=Other/CN=CA'
pos_rights globus CA:sign
cond_subjects globus '"/*"'
 access_id_CA  X509  '/O=Grid/CN=The CA/Email=ca@grid'  # trailing
 pos_rights globus CA:sign
 cond_subjects globus '"/O=Grid/OU=a.b/*"
     "/O=Lab/CN=host?"'
`
	for subject, want := range map[Subject]bool{"/O=Grid/OU=a.b/CN=x y": true, "/O=Lab/CN=host1": true, "/O=Lab/CN=host12": false, "/O=Grid/OU=axb/CN=x": false} {
		if got := policyAllows(text, "/O=Grid/CN=The CA/emailAddress=ca@grid", subject); got != want {
			t.Errorf("%s: got %t", subject, got)
		}
	}
}

func TestGridmap(t *testing.T) {
	path := filepath.Join(t.TempDir(), "grid-mapfile")
	read := func(text string) (Gridmap, error) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return ReadGridmap(path)
	}
	g, err := read("\uFEFF# users\r\n\"/O=Grid/CN=A \\\"B\\\"\" a, b # two\r\n/O=Grid/CN=c\tc\r\n\"/CN=Zoë\" zoe\r\n\"/CN=Zo\\xC3\\xAB\" more\r\n")
	if err != nil {
		t.Fatal(err)
	}
	for subject, want := range map[Subject][]string{`/O=Grid/CN=A "B"`: {"a", "b"}, "/O=Grid/CN=c": {"c"}, `/CN=Zo\xC3\xAB`: {"zoe", "more"}, "/O=Grid/CN=c/CN=1": nil} {
		if got := g.Names(subject); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", subject, got, want)
		}
	}
	for _, line := range []string{`"/CN=a"`, `"/CN=a" ../node`, `/CN=a b c`} {
		if _, err := read("\n" + line); err == nil || !strings.Contains(err.Error(), ":2") {
			t.Errorf("%s: got %v, want a mistake in line 2", line, err)
		}
	}
}
