package gsi

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"io"
)

// After the handshake, the initiator sends one of these bytes.
const (
	delegation   = 'D'
	noDelegation = '0'
)

const delegatedKeyBits = 2048

// acceptDelegation has the client sign a proxy for a key that never leaves this process.
func acceptDelegation(conn *tls.Conn) (*tls.Certificate, error) {
	key, err := rsa.GenerateKey(rand.Reader, delegatedKeyBits)
	if err != nil {
		return nil, err
	}
	info, err := asn1.Marshal(proxyCertInfo{PathLimit: -1, Policy: proxyPolicy{Language: oidInheritAll}})
	if err != nil {
		return nil, err
	}
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{
		Subject:         pkix.Name{CommonName: "proxy"},
		ExtraExtensions: []pkix.Extension{{Id: oidProxyCertInfo, Critical: true, Value: info}},
	}, key)
	if err != nil {
		return nil, err
	}
	if _, err := conn.Write(request); err != nil {
		return nil, err
	}
	proxy, err := readCertificate(conn)
	if err != nil {
		return nil, fmt.Errorf("cannot read the delegated proxy: %w", err)
	}
	if !key.PublicKey.Equal(proxy.PublicKey) {
		return nil, errors.New("the delegated proxy is for another key")
	}
	delegated := &tls.Certificate{PrivateKey: key, Certificate: [][]byte{proxy.Raw}}
	for _, cert := range conn.ConnectionState().PeerCertificates {
		delegated.Certificate = append(delegated.Certificate, cert.Raw)
	}
	return delegated, nil
}

// readCertificate reads one in DER, where its size is always given in two bytes.
func readCertificate(r io.Reader) (*x509.Certificate, error) {
	var head [4]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return nil, err
	}
	if head[0] != 0x30 || head[1] != 0x82 {
		return nil, errors.New("it is no certificate")
	}
	der := append(head[:], make([]byte, int(head[2])<<8|int(head[3]))...)
	if _, err := io.ReadFull(r, der[4:]); err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}
