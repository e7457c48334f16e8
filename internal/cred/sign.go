package cred

import (
	"bytes"
	"crypto"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"slices"
	"time"
)

// signingContext opens every signed message. What TLS 1.3 signs opens with
// spaces and what X.509 signs with 0x30, so none can pass for another.
const signingContext = "treecast signed statement, version 1\x00"

// Signed is a payload that anyone in the cluster can trace to its signer.
type Signed struct {
	Payload   []byte   `cbor:"1,keyasint"`
	Chain     [][]byte `cbor:"2,keyasint"`
	Signature []byte   `cbor:"3,keyasint"`
}

// Sign vouches for payload, for the given purpose alone.
func (c *Credential) Sign(purpose string, payload []byte) (Signed, error) {
	leaf := c.chain[0]
	_, options := signatureScheme(leaf)
	signature, err := crypto.SignMessage(c.key, rand.Reader, signedMessage(purpose, leaf, payload), options)
	if err != nil {
		return Signed{}, fmt.Errorf("sign with credential %q: %w", c.identity.Name, err)
	}
	return Signed{Payload: bytes.Clone(payload), Chain: c.rawChain(), Signature: signature}, nil
}

// VerifySigned returns the signer, whose credential must be good now. Whether
// that role may say such a thing is for the caller to judge.
func (c *Credential) VerifySigned(purpose string, s Signed, now time.Time) (Identity, error) {
	if err := checkChainLength(len(s.Chain)); err != nil {
		return Identity{}, err
	}
	chain := make([]*x509.Certificate, len(s.Chain))
	for i, der := range s.Chain {
		var err error
		if chain[i], err = x509.ParseCertificate(der); err != nil {
			return Identity{}, fmt.Errorf("the signer's certificate is damaged: %w", err)
		}
	}
	signer, err := c.Verify(chain, now)
	if err != nil {
		return Identity{}, err
	}
	algorithm, _ := signatureScheme(chain[0])
	if err := chain[0].CheckSignature(algorithm, signedMessage(purpose, chain[0], s.Payload), s.Signature); err != nil {
		return Identity{}, fmt.Errorf("credential %q did not sign this as %q: %w", signer.Name, purpose, err)
	}
	return signer, nil
}

// signedMessage includes the certificate, so that a signature cannot be moved
// to another one for the same key. Hashing gives the parts fixed lengths.
func signedMessage(purpose string, leaf *x509.Certificate, payload []byte) []byte {
	purposeSum, leafSum := sha256.Sum256([]byte(purpose)), sha256.Sum256(leaf.Raw)
	return slices.Concat([]byte(signingContext), purposeSum[:], leafSum[:], payload)
}

func signatureScheme(leaf *x509.Certificate) (x509.SignatureAlgorithm, crypto.SignerOpts) {
	switch leaf.PublicKeyAlgorithm {
	case x509.RSA:
		return x509.SHA256WithRSAPSS, &rsa.PSSOptions{SaltLength: rsa.PSSSaltLengthEqualsHash, Hash: crypto.SHA256}
	case x509.Ed25519:
		return x509.PureEd25519, crypto.Hash(0)
	default:
		return x509.ECDSAWithSHA256, crypto.SHA256
	}
}

// Secret derives from the private key a value that is always the same for the
// purpose, and tells nothing of the key.
func (c *Credential) Secret(purpose string) (secret [32]byte, err error) {
	key, err := x509.MarshalPKCS8PrivateKey(c.key)
	if err != nil {
		return secret, err
	}
	derived, err := hkdf.Key(sha256.New, key, nil, purpose, len(secret))
	copy(secret[:], derived)
	return secret, err
}
