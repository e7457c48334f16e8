// Package gsi is the Grid Security Infrastructure: TLS 1.2 with the proxy
// certificates of RFC 3820, a folder of trusted authorities, and delegation.
package gsi

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"strings"
)

const commonName = "2.5.4.3"

// Subject is a distinguished name as Globus writes it: "/O=Grid/CN=Alice".
type Subject string

func subjectOf(raw []byte) Subject {
	var name pkix.RDNSequence
	_, _ = asn1.Unmarshal(raw, &name) // x509 has parsed it already
	var out strings.Builder
	for _, part := range name {
		for _, attribute := range part {
			fmt.Fprintf(&out, "/%s=%v", attributeName(attribute.Type), attribute.Value)
		}
	}
	return Subject(escapeNonASCII(out.String()))
}

// escapeNonASCII writes such bytes as OpenSSL shows them, and so as gridmaps hold them.
func escapeNonASCII(text string) string {
	var out strings.Builder
	for _, b := range []byte(text) {
		if b < ' ' || b > '~' {
			fmt.Fprintf(&out, `\x%02X`, b)
		} else {
			out.WriteByte(b)
		}
	}
	return out.String()
}

var attributeNames = []struct{ oid, name string }{
	{commonName, "CN"}, {"2.5.4.4", "SN"}, {"2.5.4.5", "serialNumber"}, {"2.5.4.6", "C"}, {"2.5.4.7", "L"},
	{"2.5.4.8", "ST"}, {"2.5.4.9", "street"}, {"2.5.4.10", "O"}, {"2.5.4.11", "OU"}, {"2.5.4.12", "title"},
	{"2.5.4.17", "postalCode"}, {"2.5.4.42", "GN"}, {"2.5.4.97", "organizationIdentifier"},
	{"0.9.2342.19200300.100.1.1", "UID"}, {"0.9.2342.19200300.100.1.25", "DC"}, {"1.2.840.113549.1.9.1", "emailAddress"},
}

func attributeName(oid asn1.ObjectIdentifier) string {
	for _, known := range attributeNames {
		if known.oid == oid.String() {
			return known.name
		}
	}
	return oid.String()
}

var olderSpellings = strings.NewReplacer("/email=", "/emailaddress=", "/e=", "/emailaddress=", "/userid=", "/uid=")

// folded is the same for all the spellings that Globus takes for one subject.
func (s Subject) folded() string { return olderSpellings.Replace(strings.ToLower(string(s))) }

// Is reports whether both name the same subject.
func (s Subject) Is(other Subject) bool { return s.folded() == other.folded() }
