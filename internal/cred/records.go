package cred

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"math/big"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/treecast/treecast/internal/cred/atomicfile"
)

const issuedVersion = 1

// issuedList holds all that an authority has issued, so it can be revoked by name.
type issuedList struct {
	Version int     `json:"version"`
	Issued  []issue `json:"issued"`
}

type issue struct {
	Serial   string    `json:"serial"`
	Name     string    `json:"name"`
	Role     Role      `json:"role"`
	NotAfter time.Time `json:"not_after"`
}

// withRecords calls update with what was issued and the CRL, while no other
// goroutine or process can change them.
func (a *Authority) withRecords(update func([]issue, *x509.RevocationList) error) error {
	lock, err := os.OpenFile(a.file(lockFile), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return fmt.Errorf("lock the authority: %w", err)
	}
	defer lock.Close()
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX); err != nil {
		return fmt.Errorf("lock the authority in %q: %w", a.dir, err)
	}
	issued, err := a.readIssued()
	if err != nil {
		return err
	}
	crl, err := a.readCRL()
	if err != nil {
		return err
	}
	return update(issued, crl)
}

func (a *Authority) readIssued() ([]issue, error) {
	path := a.file(issuedFile)
	var list issuedList
	data, _, err := readFile(path)
	if err == nil {
		err = json.Unmarshal(data, &list)
	}
	if list.Version > issuedVersion {
		return nil, fmt.Errorf("%q was written by a newer treecast (format %d); upgrade this one", path, list.Version)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %q; restore it from a backup: %w", path, err)
	}
	return list.Issued, nil
}

func (a *Authority) writeIssued(issued []issue) error {
	data, err := json.MarshalIndent(issuedList{issuedVersion, issued}, "", "  ")
	if err != nil {
		return fmt.Errorf("encode %s: %w", issuedFile, err)
	}
	return atomicfile.Replace(a.file(issuedFile), append(data, '\n'), 0o600)
}

func (a *Authority) readCRL() (*x509.RevocationList, error) {
	path := a.file(revokedFile)
	lists, err := readCRLs(path)
	if err != nil {
		return nil, err
	}
	crl, _, err := verifyCRL(lists[0], []*x509.Certificate{a.cert})
	if err != nil {
		return nil, fmt.Errorf("%q: %w", path, err)
	}
	if len(lists) > 1 || crl.Number == nil {
		return nil, fmt.Errorf("%q is not as the authority wrote it; restore it from a backup", path)
	}
	return crl, nil
}

func (a *Authority) writeCRL(number *big.Int, entries []x509.RevocationListEntry) error {
	der, err := x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		Number:                    number,
		ThisUpdate:                time.Now().Add(-backdate),
		NextUpdate:                a.cert.NotAfter,
		RevokedCertificateEntries: entries,
	}, a.cert, a.key)
	if err != nil {
		return fmt.Errorf("sign revocation list: %w", err)
	}
	return atomicfile.Replace(a.file(revokedFile), encodePEM(pemCRL, der), 0o644)
}
