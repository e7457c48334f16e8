package cred

import (
	"crypto/x509"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestVerify(t *testing.T) {
	a, other := must(NewAuthority()), must(NewAuthority())
	node, client := issued(a, Node, "gpu01", oneDay), issued(a, Client, "ops@site", oneDay)
	now := time.Now()
	id := must(node.Verify(client.chain, now.Add(-59*time.Minute)))
	if id != client.Identity() || id.Name != "ops@site" || id.Role != Client || id.Holder() != "client:ops@site" {
		t.Errorf("got %+v", id)
	}

	for _, tc := range []struct {
		chain []*x509.Certificate
		at    time.Time
		text  string
	}{
		{nil, now, "no credential"},
		{slices.Repeat(client.chain, maxChain+1), now, "limit"},
		{issued(other, Node, "n", oneDay).path, now, `"n" is from another authority`},
		{issued(other, Node, "n", -oneDay).chain, now, "another authority"},
		{issued(a, Node, "n", -400*oneDay).chain, now,
			`credential "n" expired on ` + day(now.Add(-400*oneDay)) + "; renew it with treecast issue"},
		{client.chain, now.Add(-2 * time.Hour), "clocks"},
		{client.chain, now.AddDate(21, 0, 0), "treecast init"},
		{[]*x509.Certificate{a.cert}, now, "no role"},
	} {
		wantError(t, errorOf(node.Verify(tc.chain, tc.at)), nil, tc.text)
	}
}

func TestExpiryWarning(t *testing.T) {
	a := must(NewAuthority())
	for _, tc := range []struct {
		validity, left time.Duration
		want           string
	}{
		{DefaultValidity, 31 * oneDay, ""},
		{DefaultValidity, 29 * oneDay, "expires on"},
		{DefaultValidity, -oneDay, "expired on"},
		{30 * time.Minute, 11 * time.Minute, ""},
		{30 * time.Minute, 9 * time.Minute, "treecast issue"},
		{50 * DefaultValidity, 29 * oneDay, "treecast init"},
	} {
		c := issued(a, Node, "n", tc.validity)
		got := c.ExpiryWarning(c.Identity().NotAfter.Add(-tc.left))
		if !strings.Contains(got, tc.want) || (got == "") != (tc.want == "") {
			t.Errorf("%v of %v left: got %q, want %q", tc.left, tc.validity, got, tc.want)
		}
	}
}

func TestVerifySignedRefusals(t *testing.T) {
	a := must(NewAuthority())
	node, client := issued(a, Node, "n", oneDay), issued(a, Client, "c", oneDay)
	s, now := must(client.Sign("job", []byte("payload"))), time.Now()
	succeed(t, errorOf(node.VerifySigned("job", s, now)))
	for _, tc := range []struct {
		purpose string
		signed  Signed
		text    string
	}{
		{"gossip", s, "did not sign"},
		{"jobp", Signed{[]byte("ayload"), s.Chain, s.Signature}, "did not sign"},
		{"job", Signed{[]byte("changed"), s.Chain, s.Signature}, "did not sign"},
		{"job", Signed{s.Payload, node.rawChain(), s.Signature}, "did not sign"},
		{"job", Signed{s.Payload, [][]byte{{1}}, s.Signature}, "damaged"},
		{"job", Signed{}, "no credential"},
		{"job", must(issued(must(NewAuthority()), Client, "c", oneDay).Sign("job", nil)), "another authority"},
	} {
		wantError(t, errorOf(node.VerifySigned(tc.purpose, tc.signed, now)), nil, tc.text)
	}
	wantError(t, errorOf(node.VerifySigned("job", s, now.Add(2*oneDay))), nil, "expired")
}
