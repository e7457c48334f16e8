package cred

import (
	"bytes"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
)

// Credential is a certificate, its private key, and the authorities and
// revocations by which peers are judged. It is immutable.
type Credential struct {
	identity Identity
	key      crypto.Signer
	chain    []*x509.Certificate // as shown to peers: the leaf, then intermediates
	path     []*x509.Certificate // the longest-lived way from the leaf to an anchor
	trust    trust
	revoked  revocations
}

// Load reads a credential from a private file. An expired one loads: see Check.
func Load(path string) (*Credential, error) {
	data, info, err := readFile(path)
	if err != nil {
		return nil, fmt.Errorf("read credential: %w", err)
	}
	c, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("cannot use %q as a credential: %w", path, err)
	}
	// Last, so that nobody is told to chmod what is the wrong file anyway.
	if err := checkPrivate(path, info.Mode(), ownedByRoot(info)); err != nil {
		return nil, err
	}
	return c, nil
}

// Parse reads a credential from PEM sections in any order.
func Parse(pem []byte) (*Credential, error) {
	b, err := parseBundle(pem)
	if err != nil {
		return nil, err
	}
	leaf, err := b.leaf()
	if err != nil {
		return nil, err
	}
	c := &Credential{key: b.keys[0], trust: newTrust(b.certs)}
	if c.identity, err = identify(leaf); err != nil {
		return nil, err
	}
	if len(c.trust.anchors) == 0 {
		return nil, errors.New("the authority's certificate is missing; append it to the file")
	}
	paths, err := c.trust.pathsAtAnyTime([]*x509.Certificate{leaf})
	if err != nil {
		return nil, fmt.Errorf("no authority in the file vouches for %q; append the certificate of %q and those above it: %w",
			c.identity.Name, leaf.Issuer.CommonName, err)
	}
	c.path = paths[0]
	c.chain = []*x509.Certificate{leaf}
	for _, cert := range slices.Concat(paths...) {
		if !selfIssued(cert) && !slices.ContainsFunc(c.chain, cert.Equal) {
			c.chain = append(c.chain, cert)
		}
	}
	if c.revoked, err = c.revoked.with(b.crls, c.trust.authorities()); err != nil {
		return nil, err
	}
	return c, nil
}

// leaf finds the certificate of the bundle's key: the newest, if it was renewed.
func (b bundle) leaf() (*x509.Certificate, error) {
	const cure = "make a credential with treecast issue"
	switch {
	case len(b.certs) == 0 && len(b.keys) > 0:
		return nil, errors.New("it holds a private key but no certificate; if that is the authority's key, " + cure)
	case len(b.certs) == 0:
		return nil, errors.New("it holds no certificate; " + cure)
	case !slices.ContainsFunc(b.certs, func(c *x509.Certificate) bool { return !c.IsCA }):
		return nil, errors.New("it is an authority's file; " + cure)
	case len(b.keys) == 0:
		return nil, errors.New("the private key is missing; append it to the file")
	case len(b.keys) > 1:
		return nil, errors.New("it holds several private keys; keep only the certificate's own")
	}
	var leaf *x509.Certificate
	for _, cert := range b.certs {
		if !cert.IsCA && keyMatches(b.keys[0], cert) && (leaf == nil || cert.NotAfter.After(leaf.NotAfter)) {
			leaf = cert
		}
	}
	if leaf == nil {
		return nil, errors.New("the private key does not match the certificate; use the key that it was issued for")
	}
	return leaf, nil
}

// Identity says who holds this credential.
func (c *Credential) Identity() Identity { return c.identity }

// Certificate returns the credential for a TLS handshake.
func (c *Credential) Certificate() *tls.Certificate {
	return &tls.Certificate{Certificate: c.rawChain(), PrivateKey: c.key, Leaf: c.chain[0]}
}

func (c *Credential) rawChain() [][]byte {
	raw := make([][]byte, len(c.chain))
	for i, cert := range c.chain {
		raw[i] = bytes.Clone(cert.Raw)
	}
	return raw
}
