package gsi

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"
)

// checkRevocation consults HASH.r0, HASH.r1 and so on. An authority need have
// no CRL, but one that is stale or damaged refuses all that it has signed.
//
//nolint:staticcheck // x509's newer parser refuses the version 1 lists that openssl ca writes by default
func checkRevocation(stem string, issuer, signed *x509.Certificate, now time.Time) error {
	name := subjectOf(issuer.RawSubject)
	var foreign error
	own := false
	for n := 0; ; n++ {
		text, err := os.ReadFile(fmt.Sprintf("%s.r%d", stem, n))
		if errors.Is(err, fs.ErrNotExist) {
			break
		} else if err != nil {
			return fmt.Errorf("cannot read the CRL of %s: %w", name, err)
		}
		list, err := x509.ParseCRL(text)
		if err != nil {
			return fmt.Errorf("the CRL of %s is damaged: %w", name, err)
		}
		if err := issuer.CheckCRLSignature(list); err != nil { // perhaps that of a namesake with another key
			foreign = fmt.Errorf("the CRL of %s is not signed by it: %w", name, err)
			continue
		}
		own = true
		for _, entry := range list.TBSCertList.RevokedCertificates {
			if entry.SerialNumber.Cmp(signed.SerialNumber) == 0 {
				return fmt.Errorf("%s has revoked %s", name, subjectOf(signed.RawSubject))
			}
		}
		if due := list.TBSCertList.NextUpdate; !due.IsZero() && now.After(due) {
			return fmt.Errorf("the CRL of %s has been out of date since %s", name, due.Format(time.RFC3339))
		}
	}
	if own {
		return nil
	}
	return foreign
}
