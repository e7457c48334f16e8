package gsi

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
)

var (
	oidProxyCertInfo  = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 14}
	oidInheritAll     = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 21, 1}
	oidLimited        = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 3536, 1, 1, 1, 9} // may move files, but start no jobs
	oidSubjectAltName = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidIssuerAltName  = asn1.ObjectIdentifier{2, 5, 29, 18}
)

// proxyCertInfo is the extension that makes a certificate a proxy.
type proxyCertInfo struct {
	PathLimit int `asn1:"optional,default:-1"`
	Policy    proxyPolicy
}

type proxyPolicy struct {
	Language asn1.ObjectIdentifier
	Text     []byte `asn1:"optional"`
}

func extension(cert *x509.Certificate, oid asn1.ObjectIdentifier) *pkix.Extension {
	if i := slices.IndexFunc(cert.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(oid) }); i >= 0 {
		return &cert.Extensions[i]
	}
	return nil
}

func isProxy(cert *x509.Certificate) bool { return extension(cert, oidProxyCertInfo) != nil }

// checkProxy applies RFC 3820 to one proxy, which has that many others below it.
func checkProxy(proxy, issuer *x509.Certificate, below int) error {
	var info proxyCertInfo
	marker := extension(proxy, oidProxyCertInfo)
	rest, err := asn1.Unmarshal(marker.Value, &info)
	switch {
	case err != nil || len(rest) > 0 || !marker.Critical || info.PathLimit < -1:
		return errors.New("its proxyCertInfo extension is malformed")
	case !info.Policy.Language.Equal(oidInheritAll) && !info.Policy.Language.Equal(oidLimited):
		return fmt.Errorf("its policy %s does not pass its issuer's rights on", info.Policy.Language)
	case info.PathLimit >= 0 && below > info.PathLimit:
		return fmt.Errorf("the chain is past its path limit of %d further proxies", info.PathLimit)
	case slices.ContainsFunc(proxy.UnhandledCriticalExtensions, func(oid asn1.ObjectIdentifier) bool { return !oid.Equal(oidProxyCertInfo) }):
		return errors.New("it has a critical extension that is not known here")
	case proxy.IsCA || issuer.IsCA:
		return errors.New("neither a proxy nor its issuer may be an authority")
	case extension(proxy, oidSubjectAltName) != nil || extension(proxy, oidIssuerAltName) != nil:
		return errors.New("a proxy may have no alternative names")
	case !bytes.Equal(proxy.RawIssuer, issuer.RawSubject):
		return errors.New("the next certificate in the chain is not its issuer")
	case !extendsByCommonName(proxy.RawSubject, issuer.RawSubject):
		return fmt.Errorf("its subject does not extend its issuer's, %s, by one CN", subjectOf(issuer.RawSubject))
	case issuer.KeyUsage != 0 && issuer.KeyUsage&x509.KeyUsageDigitalSignature == 0:
		return errors.New("its issuer's key may not sign")
	}
	return issuer.CheckSignature(proxy.SignatureAlgorithm, proxy.RawTBSCertificate, proxy.Signature)
}

func extendsByCommonName(rawSubject, rawIssuer []byte) bool {
	var subject, issuer []asn1.RawValue
	if _, err := asn1.Unmarshal(rawSubject, &subject); err != nil {
		return false
	}
	if _, err := asn1.Unmarshal(rawIssuer, &issuer); err != nil || len(subject) != len(issuer)+1 {
		return false
	}
	var added pkix.RelativeDistinguishedNameSET
	_, err := asn1.Unmarshal(subject[len(issuer)].FullBytes, &added)
	return err == nil && len(added) == 1 && added[0].Type.String() == commonName &&
		slices.EqualFunc(subject[:len(issuer)], issuer, func(a, b asn1.RawValue) bool { return bytes.Equal(a.FullBytes, b.FullBytes) })
}
