package cred

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io/fs"
	"math/big"
	"os"
	"path/filepath"
	"time"

	"github.com/treecast/treecast/internal/cred/atomicfile"
	"github.com/treecast/treecast/internal/text/ospath"
)

// The files of an authority's folder.
const (
	keyFile     = "authority.key"
	certFile    = "authority.pem"
	issuedFile  = "issued.json"
	revokedFile = "revoked.pem"
	lockFile    = ".lock"
)

const (
	authorityYears = 20
	backdate       = time.Hour // for hosts whose clocks are behind
)

// Authority issues and revokes one cluster's credentials. It is safe for
// concurrent use, also by several processes.
type Authority struct {
	cert *x509.Certificate
	key  crypto.Signer
	dir  string // empty if it lives in memory
}

// NewAuthority makes an authority that lives in memory and keeps no records.
func NewAuthority() (*Authority, error) {
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	now := time.Now()
	template := &x509.Certificate{
		// A subject of its own lets an error tell two clusters apart.
		Subject:               pkix.Name{CommonName: "treecast authority " + rand.Text()[:12]},
		NotBefore:             now.Add(-backdate),
		NotAfter:              now.AddDate(authorityYears, 0, 0),
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
		BasicConstraintsValid: true,
		IsCA:                  true,
		MaxPathLenZero:        true,
	}
	cert, err := certify(template, key, template, key)
	if err != nil {
		return nil, err
	}
	return &Authority{cert: cert, key: key}, nil
}

// Init makes an authority in dir. If any part of one is there, nothing is
// changed and the error is fs.ErrExist.
func Init(dir string) (*Authority, error) {
	if err := prepareFolder(dir); err != nil {
		return nil, err
	}
	a, err := NewAuthority()
	if err != nil {
		return nil, err
	}
	a.dir = dir
	key, err := encodeKey(a.key)
	if err != nil {
		return nil, err
	}
	// Whoever creates the key wins a race. The certificate comes last, so an
	// authority that opens is whole.
	if err := atomicfile.Create(a.file(keyFile), key, 0o600); errors.Is(err, fs.ErrExist) {
		return nil, occupied(dir, keyFile)
	} else if err != nil {
		return nil, err
	}
	if err := a.writeIssued(nil); err != nil {
		return nil, err
	}
	if err := a.writeCRL(big.NewInt(1), nil); err != nil {
		return nil, err
	}
	if err := atomicfile.Create(a.file(certFile), encodePEM(pemCertificate, a.cert.Raw), 0o644); err != nil {
		return nil, err
	}
	return a, nil
}

func prepareFolder(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("make the authority's folder: %w", err)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return fmt.Errorf("read the authority's folder: %w", err)
	}
	for _, entry := range entries {
		switch entry.Name() {
		case keyFile, certFile, issuedFile, revokedFile:
			return occupied(dir, entry.Name())
		}
	}
	if len(entries) > 0 {
		return nil // others may depend on the mode of a folder that is in use
	}
	return os.Chmod(dir, 0o700)
}

func occupied(dir, name string) error {
	return refuse(fs.ErrExist, "%q already holds an authority's %s, which is never overwritten; "+
		"use it with treecast issue, or choose another folder", dir, name)
}

// OpenAuthority opens the authority that Init made in dir.
func OpenAuthority(dir string) (*Authority, error) {
	a := &Authority{dir: filepath.Clean(ospath.Plain(dir))}
	public, _, certErr := readBundle(a.file(certFile))
	private, keyInfo, keyErr := readBundle(a.file(keyFile))
	if errors.Is(certErr, fs.ErrNotExist) && errors.Is(keyErr, fs.ErrNotExist) {
		return nil, refuse(fs.ErrNotExist, "there is no authority in %q; make one with: treecast init %s", dir, pathWord(dir))
	}
	for _, err := range []error{certErr, keyErr} {
		if err != nil {
			return nil, fmt.Errorf("cannot open the authority in %q: %w", dir, err)
		}
	}
	if len(public.certs) != 1 || len(private.keys) != 1 || !public.certs[0].IsCA || !keyMatches(private.keys[0], public.certs[0]) {
		return nil, fmt.Errorf("%s and %s in %q are not one authority's key and certificate; restore them from a backup",
			keyFile, certFile, dir)
	}
	if err := checkPrivate(a.file(keyFile), keyInfo.Mode(), ownedByRoot(keyInfo)); err != nil {
		return nil, err
	}
	a.cert, a.key = public.certs[0], private.keys[0]
	return a, nil
}

func readBundle(path string) (bundle, fs.FileInfo, error) {
	data, info, err := readFile(path)
	if err != nil {
		return bundle{}, nil, err
	}
	b, err := parseBundle(data)
	if err != nil {
		return bundle{}, nil, fmt.Errorf("%s: %w", filepath.Base(path), err)
	}
	return b, info, nil
}

func (a *Authority) file(name string) string { return filepath.Join(ospath.Plain(a.dir), name) }

func newKey() (crypto.Signer, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) }

// certify signs a certificate for key; x509 draws its serial at random.
func certify(template *x509.Certificate, key crypto.Signer, issuer *x509.Certificate, issuerKey crypto.Signer) (*x509.Certificate, error) {
	der, err := x509.CreateCertificate(rand.Reader, template, issuer, key.Public(), issuerKey)
	if err != nil {
		return nil, fmt.Errorf("sign certificate: %w", err)
	}
	return x509.ParseCertificate(der)
}
