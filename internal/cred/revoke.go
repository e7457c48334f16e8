package cred

import (
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"time"
)

// Revoke revokes every credential issued so far under a name, or the one with
// a serial. count leaves out those that were revoked already. Nodes learn of
// it from the list at crlPath.
func (a *Authority) Revoke(nameOrSerial string) (count int, crlPath string, err error) {
	if a.dir == "" {
		return 0, "", errors.New("an authority in memory keeps no records, so it cannot revoke")
	}
	err = a.withRecords(func(issued []issue, crl *x509.RevocationList) error {
		serials, err := findSerials(issued, nameOrSerial)
		if err != nil {
			return err
		}
		entries := crl.RevokedCertificateEntries
		for _, serial := range serials {
			if !slices.ContainsFunc(entries, func(e x509.RevocationListEntry) bool { return e.SerialNumber.Cmp(serial) == 0 }) {
				entries = append(entries, x509.RevocationListEntry{SerialNumber: serial, RevocationTime: time.Now()})
				count++
			}
		}
		return a.writeCRL(new(big.Int).Add(crl.Number, big.NewInt(1)), entries)
	})
	if err != nil {
		return 0, "", err
	}
	return count, a.file(revokedFile), nil
}

func findSerials(issued []issue, nameOrSerial string) (serials []*big.Int, err error) {
	// openssl prints serials in upper case, padded, and sometimes with colons.
	asSerial := strings.TrimLeft(strings.ReplaceAll(nameOrSerial, ":", ""), "0")
	hint := "see " + issuedFile + " in the authority's folder"
	for _, record := range issued {
		if strings.EqualFold(record.Name, nameOrSerial) || strings.EqualFold(record.Serial, asSerial) {
			serial, ok := new(big.Int).SetString(record.Serial, 16)
			if !ok {
				return nil, fmt.Errorf("%s has a damaged serial, %q; restore it from a backup", issuedFile, record.Serial)
			}
			serials = append(serials, serial)
		} else if (Identity{Name: record.Name, Role: record.Role}).Covers(nameOrSerial) {
			hint = fmt.Sprintf("the pattern %q covers it, and can only be revoked whole", record.Name)
		}
	}
	if len(serials) == 0 {
		return nil, fmt.Errorf("no credential was issued with the name or serial %q; %s", nameOrSerial, hint)
	}
	return serials, nil
}
