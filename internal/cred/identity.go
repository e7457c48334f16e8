// Package cred issues, loads and verifies credentials: X.509 certificates that
// give a name and a role within one cluster's authority.
package cred

import (
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"math/big"
	"path"
	"slices"
	"strings"
	"time"
	"unicode"
)

// Role says what the holder of a credential may do.
type Role string

const (
	Node   Role = "node"
	Client Role = "client"
)

// unit is the subject OU that carries the role in a certificate.
func (r Role) unit() string { return "treecast-" + string(r) }

// keyHash is the SHA-256 of a certificate's SubjectPublicKeyInfo.
type keyHash [32]byte

func fingerprint(cert *x509.Certificate) keyHash {
	return sha256.Sum256(cert.RawSubjectPublicKeyInfo)
}

// Identity is what a credential says about its holder.
type Identity struct {
	Name     string
	Role     Role
	Serial   string // lower-case hexadecimal
	NotAfter time.Time
}

// Holder is a role and a name, as "node:gpu01". Unlike a key or a serial
// number, it stays the same when a credential is renewed.
type Holder string

// Holder returns who holds the credential.
func (id Identity) Holder() Holder { return Holder(string(id.Role) + ":" + id.Name) }

// IsPattern reports whether Name stands for many hosts. A client's never does.
func (id Identity) IsPattern() bool {
	return id.Role != Client && strings.ContainsAny(id.Name, "*?")
}

// onlyWildcards leaves * and ? as the only characters special to path.Match.
var onlyWildcards = strings.NewReplacer(`\`, `\\`, `[`, `\[`)

// Covers reports whether the holder may go by name, ignoring case.
func (id Identity) Covers(name string) bool {
	if name == "" {
		return false
	}
	own, name := strings.ToLower(id.Name), strings.ToLower(name)
	if !id.IsPattern() {
		return own == name
	}
	matched, err := path.Match(onlyWildcards.Replace(own), name)
	return err == nil && matched
}

func identify(cert *x509.Certificate) (Identity, error) {
	name := nameOf(cert)
	if name == "" || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return Identity{}, fmt.Errorf("credential %q has no usable name; have it issued with a printable common name (CN) or a DNS name", name)
	}
	isNode := slices.Contains(cert.Subject.OrganizationalUnit, Node.unit())
	isClient := slices.Contains(cert.Subject.OrganizationalUnit, Client.unit())
	if isNode == isClient {
		problem := "no role"
		if isNode {
			problem = "both roles"
		}
		return Identity{}, fmt.Errorf("credential %q has %s; have it issued with exactly one of OU=%s and OU=%s in its subject",
			name, problem, Node.unit(), Client.unit())
	}
	role := Client
	if isNode {
		role = Node
	}
	return Identity{
		Name: name, Role: role, Serial: serialText(cert.SerialNumber), NotAfter: cert.NotAfter,
	}, nil
}

func nameOf(cert *x509.Certificate) string {
	if cert.Subject.CommonName == "" && len(cert.DNSNames) > 0 {
		return cert.DNSNames[0]
	}
	return cert.Subject.CommonName
}

func serialText(serial *big.Int) string { return serial.Text(16) }
