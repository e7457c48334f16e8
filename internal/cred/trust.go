package cred

import (
	"bytes"
	"crypto/x509"
	"slices"
	"time"
)

// trust is the authorities' certificates in a credential.
type trust struct {
	anchors       []*x509.Certificate
	intermediates []*x509.Certificate
}

// newTrust anchors on the topmost authorities given, so a site can trust one
// issuing authority without trusting all that stands above it.
func newTrust(certs []*x509.Certificate) trust {
	var t trust
	for _, cert := range certs {
		if !cert.IsCA {
			continue
		}
		issuedIt := func(parent *x509.Certificate) bool { return bytes.Equal(parent.RawSubject, cert.RawIssuer) }
		if selfIssued(cert) || !slices.ContainsFunc(certs, issuedIt) {
			t.anchors = append(t.anchors, cert)
		} else {
			t.intermediates = append(t.intermediates, cert)
		}
	}
	return t
}

func selfIssued(cert *x509.Certificate) bool { return bytes.Equal(cert.RawSubject, cert.RawIssuer) }

func (t trust) authorities() []*x509.Certificate { return slices.Concat(t.anchors, t.intermediates) }

// paths returns the valid ways from chain[0] to an anchor.
func (t trust) paths(chain []*x509.Certificate, now time.Time) ([][]*x509.Certificate, error) {
	return chain[0].Verify(x509.VerifyOptions{
		Roots:         poolOf(t.anchors),
		Intermediates: poolOf(slices.Concat(chain[1:], t.intermediates)),
		CurrentTime:   now,
		// A node both dials and listens; the role, not the key usage, says what it may do.
		KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny},
	})
}

// pathsAtAnyTime is paths with the dates ignored, longest-lived first. It tells
// an expired chain from a foreign one, and never admits a peer.
func (t trust) pathsAtAnyTime(chain []*x509.Certificate) ([][]*x509.Certificate, error) {
	moment := time.Unix(1, 0)
	originals := map[*x509.Certificate]*x509.Certificate{}
	undated := func(certs []*x509.Certificate) (copies []*x509.Certificate) {
		for _, cert := range certs {
			c := *cert
			c.NotBefore, c.NotAfter = moment, moment
			originals[&c] = cert
			copies = append(copies, &c)
		}
		return copies
	}
	paths, err := trust{undated(t.anchors), undated(t.intermediates)}.paths(undated(chain), moment)
	for _, path := range paths {
		for i, cert := range path {
			path[i] = originals[cert]
		}
	}
	slices.SortStableFunc(paths, func(a, b []*x509.Certificate) int {
		return byExpiry(slices.MinFunc(b, byExpiry), slices.MinFunc(a, byExpiry))
	})
	return paths, err
}

func byExpiry(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }

func poolOf(certs []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, cert := range certs {
		pool.AddCert(cert)
	}
	return pool
}
