package cred

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
)

const (
	pemCertificate = "CERTIFICATE"
	pemKey         = "PRIVATE KEY"
	pemCRL         = "X509 CRL"
	pemBegin       = "-----BEGIN "
)

// bundle is the content of a PEM file, sorted by kind.
type bundle struct {
	certs []*x509.Certificate
	keys  []crypto.Signer
	crls  [][]byte
}

func parseBundle(data []byte) (bundle, error) {
	// Files joined with cat can carry a byte-order mark each.
	data = bytes.ReplaceAll(data, []byte("\uFEFF"), nil)
	begun := bytes.Count(data, []byte(pemBegin))
	if begun == 0 {
		return bundle{}, errors.New("it is not PEM text; credentials are made by treecast issue")
	}
	var b bundle
	for range begun {
		// Decode skips a damaged section, which could hide a revocation list.
		block, rest := pem.Decode(data)
		if block == nil {
			return bundle{}, errors.New("a PEM section is damaged or cut short; copy the file again")
		}
		if err := b.add(block); err != nil {
			return bundle{}, err
		}
		data = rest
	}
	return b, nil
}

func (b *bundle) add(block *pem.Block) error {
	switch {
	case block.Type == pemCertificate:
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return fmt.Errorf("a certificate is damaged: %w", err)
		}
		b.certs = append(b.certs, cert)
	case block.Type == pemCRL:
		b.crls = append(b.crls, block.Bytes)
	case strings.HasSuffix(block.Type, pemKey):
		key, err := parseKey(block)
		if err != nil {
			return err
		}
		b.keys = append(b.keys, key)
	}
	return nil
}

func parseKey(block *pem.Block) (crypto.Signer, error) {
	if block.Type == "ENCRYPTED "+pemKey || block.Headers["DEK-Info"] != "" {
		return nil, errors.New("the private key is encrypted; remove its passphrase with openssl pkey")
	}
	if key, err := x509.ParsePKCS8PrivateKey(block.Bytes); err == nil {
		if signer, ok := key.(crypto.Signer); ok {
			return signer, nil
		}
	}
	if key, err := x509.ParsePKCS1PrivateKey(block.Bytes); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(block.Bytes); err == nil {
		return key, nil
	}
	return nil, errors.New("the private key is damaged, or is not ECDSA, RSA or Ed25519 in PKCS#8, PKCS#1 or SEC1 form")
}

func keyMatches(key crypto.Signer, cert *x509.Certificate) bool {
	public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool })
	return ok && public.Equal(cert.PublicKey)
}

func encodePEM(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func encodeKey(key crypto.Signer) ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, fmt.Errorf("encode private key: %w", err)
	}
	return encodePEM(pemKey, der), nil
}
