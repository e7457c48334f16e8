package gsi

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

const maxChain = 20

var authorityFile = regexp.MustCompile(`^[0-9a-f]{8}\.[0-9]+$`)

// Trust is a trusted-certificates folder. An authority is HASH.0 there, with
// HASH.signing_policy and perhaps HASH.r0 beside it.
type Trust struct{ authorities []authority }

type authority struct {
	cert *x509.Certificate
	stem string // its file's path, up to the dot
}

// LoadTrust reads the authorities. Their policies and CRLs are read at each use.
func LoadTrust(dir string) (*Trust, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("cannot read the trusted certificates: %w", err)
	}
	t := &Trust{}
	for _, entry := range entries {
		if !authorityFile.MatchString(entry.Name()) {
			continue
		}
		// One authority that cannot be read must not lock out the users of all others.
		path := filepath.Join(dir, entry.Name())
		text, _ := os.ReadFile(path)
		if block, _ := pem.Decode(text); block != nil {
			if cert, err := x509.ParseCertificate(block.Bytes); err == nil {
				t.authorities = append(t.authorities, authority{cert, strings.TrimSuffix(path, filepath.Ext(path))})
			}
		}
	}
	if len(t.authorities) == 0 {
		return nil, fmt.Errorf("%s holds no authority's certificate under a name such as 1a2b3c4d.0", dir)
	}
	return t, nil
}

// Verify checks a chain, leaf first, and returns whom its proxies stand for.
func (t *Trust) Verify(chain []*x509.Certificate, now time.Time) (Subject, error) {
	if len(chain) > maxChain {
		return "", fmt.Errorf("the chain has more than %d certificates", maxChain)
	}
	owner := slices.IndexFunc(chain, func(cert *x509.Certificate) bool { return !isProxy(cert) })
	if owner < 0 {
		return "", errors.New("the chain lacks the user's own certificate")
	}
	for i, cert := range chain[:owner+1] {
		err := checkDates(cert, now)
		if err == nil && i < owner {
			err = checkProxy(cert, chain[i+1], i)
		} else if err == nil {
			err = t.checkOwner(cert, now)
		}
		if err != nil {
			return "", fmt.Errorf("the certificate of %s is refused: %w", subjectOf(cert.RawSubject), err)
		}
	}
	return subjectOf(chain[owner].RawSubject), nil
}

func checkDates(cert *x509.Certificate, now time.Time) error {
	switch {
	case now.After(cert.NotAfter):
		return fmt.Errorf("it expired at %s", cert.NotAfter.Format(time.RFC3339))
	case now.Before(cert.NotBefore):
		return fmt.Errorf("it is not valid until %s", cert.NotBefore.Format(time.RFC3339))
	}
	return nil
}

// checkOwner takes intermediate authorities from the folder alone, since each needs its policy there.
func (t *Trust) checkOwner(cert *x509.Certificate, now time.Time) error {
	if cert.IsCA {
		return errors.New("it is an authority's")
	}
	options := x509.VerifyOptions{Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool(), CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}}
	for _, a := range t.authorities {
		if bytes.Equal(a.cert.RawSubject, a.cert.RawIssuer) {
			options.Roots.AddCert(a.cert)
		} else {
			options.Intermediates.AddCert(a.cert)
		}
	}
	paths, err := cert.Verify(options)
	for _, path := range paths {
		if err = t.checkPath(path, now); err == nil {
			break
		}
	}
	return err
}

func (t *Trust) checkPath(path []*x509.Certificate, now time.Time) error {
	if len(path) < 2 {
		return errors.New("no authority has signed it")
	}
	for i, signed := range path[:len(path)-1] {
		// An authority often lies there twice, under an old and a new kind of hash.
		var stems []string
		for _, a := range t.authorities {
			if a.cert.Equal(path[i+1]) {
				stems = append(stems, a.stem)
			}
		}
		if err := checkSigningPolicy(stems, signed); err != nil {
			return err
		}
		for _, stem := range stems {
			if err := checkRevocation(stem, path[i+1], signed, now); err != nil {
				return err
			}
		}
	}
	return nil
}
