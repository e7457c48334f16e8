package cred

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// DefaultValidity is how long a credential lasts unless the user says otherwise.
const DefaultValidity = 365 * 24 * time.Hour

const maxNameLength = 253 // that of a host name

// Issue makes a credential that lasts for validity, or until the authority
// expires. A negative validity gives one that has already expired.
func (a *Authority) Issue(role Role, name string, validity time.Duration) (pem []byte, err error) {
	if err := CheckName(role, name); err != nil {
		return nil, err
	}
	if validity == 0 {
		return nil, errors.New("a credential's validity cannot be zero")
	}
	now := time.Now()
	if now.After(a.cert.NotAfter) {
		return nil, fmt.Errorf("the authority expired on %s; make a new one with treecast init", day(a.cert.NotAfter))
	}
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	cert, err := certify(&x509.Certificate{
		Subject:               pkix.Name{CommonName: name, OrganizationalUnit: []string{role.unit()}},
		NotBefore:             now.Add(min(validity, 0)).Add(-backdate),
		NotAfter:              now.Add(min(validity, a.cert.NotAfter.Sub(now))),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth},
		BasicConstraintsValid: true,
	}, key, a.cert, a.key)
	if err != nil {
		return nil, err
	}
	keyPEM, err := encodeKey(key)
	if err != nil {
		return nil, err
	}
	pem = slices.Concat(encodePEM(pemCertificate, cert.Raw), keyPEM, encodePEM(pemCertificate, a.cert.Raw))
	if a.dir == "" {
		return pem, nil
	}
	err = a.withRecords(func(issued []issue, crl *x509.RevocationList) error {
		pem = append(pem, encodePEM(pemCRL, crl.Raw)...)
		return a.writeIssued(append(issued, issue{serialText(cert.SerialNumber), name, role, cert.NotAfter}))
	})
	if err != nil {
		return nil, err
	}
	return pem, nil
}

// CheckName refuses a role, or a name for that role, that Issue would refuse.
func CheckName(role Role, name string) error {
	switch {
	case role != Node && role != Client:
		return fmt.Errorf("unknown role %q; use %s or %s", role, Node, Client)
	case name == "" || len(name) > maxNameLength:
		return fmt.Errorf("a credential's name must have 1 to %d characters, not %d", maxNameLength, len(name))
	case name[0] == '-' || name[0] == '.':
		return fmt.Errorf("name %q cannot begin with %q", name, name[0])
	case role == Client && strings.ContainsAny(name, "*?"):
		return fmt.Errorf("name %q is a pattern, which only a node's credential may have", name)
	}
	for _, r := range name {
		if !isAlphanumeric(r) && !strings.ContainsRune("@._-*?", r) {
			return fmt.Errorf("name %q cannot contain %q; use letters, digits and @ . _ -, or for many nodes a pattern such as gpu*", name, r)
		}
	}
	return nil
}

func isAlphanumeric(r rune) bool {
	return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
}
