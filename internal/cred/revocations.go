package cred

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"maps"
	"time"
)

// revocations holds when each certificate was revoked. A list that is past its
// next update still counts: a late list must neither stop the cluster nor let
// a revoked credential back in.
type revocations map[issuedSerial]time.Time

type issuedSerial struct {
	issuer keyHash
	serial string
}

// WithRevocations returns a credential that also refuses whatever the X.509
// CRLs in the file, PEM or DER, revoke.
func (c *Credential) WithRevocations(path string) (*Credential, error) {
	lists, err := readCRLs(path)
	if err != nil {
		return nil, err
	}
	next := *c
	if next.revoked, err = c.revoked.with(lists, c.trust.authorities()); err != nil {
		return nil, fmt.Errorf("%q: %w", path, err)
	}
	return &next, nil
}

func readCRLs(path string) ([][]byte, error) {
	data, _, err := readFile(path)
	if err != nil {
		return nil, fmt.Errorf("read revocation list: %w", err)
	}
	lists, err := splitCRLs(data)
	if err == nil && len(lists) == 0 {
		err = errors.New("it holds no X.509 CRL; give the authority's " + revokedFile)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %q as a revocation list: %w", path, err)
	}
	return lists, nil
}

func splitCRLs(data []byte) (lists [][]byte, err error) {
	if bytes.Contains(data, []byte(pemBegin)) {
		b, err := parseBundle(data)
		return b.crls, err
	}
	for len(data) > 0 {
		var list asn1.RawValue
		if data, err = asn1.Unmarshal(data, &list); err != nil {
			return nil, fmt.Errorf("it is neither PEM nor DER: %w", err)
		}
		lists = append(lists, list.FullBytes)
	}
	return lists, nil
}

// with returns a copy of r that includes the lists.
func (r revocations) with(lists [][]byte, authorities []*x509.Certificate) (revocations, error) {
	next := revocations{}
	maps.Copy(next, r)
	for _, der := range lists {
		list, issuer, err := verifyCRL(der, authorities)
		if err != nil {
			return nil, err
		}
		for _, entry := range list.RevokedCertificateEntries {
			next[issuedSerial{issuer, serialText(entry.SerialNumber)}] = entry.RevocationTime
		}
	}
	return next, nil
}

func verifyCRL(der []byte, authorities []*x509.Certificate) (*x509.RevocationList, keyHash, error) {
	list, err := x509.ParseRevocationList(der)
	if err != nil {
		return nil, keyHash{}, fmt.Errorf("a revocation list is damaged or is not a version 2 CRL: %w", err)
	}
	for _, authority := range authorities {
		if list.CheckSignatureFrom(authority) == nil {
			return list, fingerprint(authority), nil
		}
	}
	return nil, keyHash{}, fmt.Errorf(
		"the revocation list of %q is not signed by any authority in the credential; use this cluster's list",
		list.Issuer.CommonName)
}

// check looks up every certificate of a verified path, intermediates included.
func (r revocations) check(path []*x509.Certificate) error {
	for i, issuer := range path[1:] {
		serial := serialText(path[i].SerialNumber)
		if when, found := r[issuedSerial{fingerprint(issuer), serial}]; found {
			return fmt.Errorf("%s (serial %s) was revoked on %s; get a new credential with treecast issue",
				describe(path, i), serial, day(when))
		}
	}
	return nil
}
