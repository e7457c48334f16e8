package cred

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	maxChain   = 10
	warnBefore = 30 * 24 * time.Hour
)

// Verify judges a peer's chain, leaf first. Host names are not checked.
// An error names the credential, never "yours", because both ends display it.
func (c *Credential) Verify(chain []*x509.Certificate, now time.Time) (Identity, error) {
	if err := checkChainLength(len(chain)); err != nil {
		return Identity{}, err
	}
	paths, err := c.trust.paths(chain, now)
	if err != nil {
		return Identity{}, c.explain(chain, now, err)
	}
	for _, path := range paths {
		if err = c.revoked.check(path); err == nil {
			return identify(chain[0])
		}
	}
	return Identity{}, err
}

func checkChainLength(n int) error {
	if n == 0 {
		return errors.New("no credential was shown; get one with treecast issue")
	}
	if n > maxChain {
		return fmt.Errorf("a credential has a chain of %d certificates; the limit is %d", n, maxChain)
	}
	return nil
}

// explain finds the cause that matters: renewing would not help a foreign
// credential, though x509 reports its dates first.
func (c *Credential) explain(chain []*x509.Certificate, now time.Time, cause error) error {
	name := nameOf(chain[0])
	paths, err := c.trust.pathsAtAnyTime(chain)
	if errors.As(err, new(x509.UnknownAuthorityError)) {
		return fmt.Errorf("credential %q is from another authority (%q, not %q); both ends need credentials from the same one",
			name, chain[0].Issuer.CommonName, nameOf(c.path[len(c.path)-1]))
	}
	if err != nil {
		cause = err
	} else if err := checkDates(paths[0], now); err != nil {
		return err
	}
	return fmt.Errorf("credential %q is not valid under this authority: %q", name, cause.Error())
}

// Check reports whether peers would refuse this credential now.
func (c *Credential) Check(now time.Time) error {
	_, err := c.Verify(c.chain, now)
	return err
}

// checkDates starts with the authority, whose expiry no renewal cures.
func checkDates(path []*x509.Certificate, now time.Time) error {
	for i, cert := range slices.Backward(path) {
		if now.After(cert.NotAfter) {
			return errors.New(expiryMessage(path, i, now))
		}
	}
	for i, cert := range path {
		if now.Before(cert.NotBefore) {
			return fmt.Errorf("%s is not valid until %s, and it was checked at %s; correct the hosts' clocks",
				describe(path, i), cert.NotBefore.UTC().Format(time.RFC3339), now.UTC().Format(time.RFC3339))
		}
	}
	return nil
}

// ExpiryWarning is empty until the credential or its authority is within 30
// days of expiry, or in the last third of a shorter life.
func (c *Credential) ExpiryWarning(now time.Time) string {
	for i, cert := range slices.Backward(c.path) {
		life := cert.NotAfter.Sub(cert.NotBefore)
		if life > backdate {
			life -= backdate
		}
		if cert.NotAfter.Sub(now) <= min(warnBefore, life/3) {
			return expiryMessage(c.path, i, now)
		}
	}
	return ""
}

func expiryMessage(path []*x509.Certificate, i int, now time.Time) string {
	verb, cure := "expires", "renew it with treecast issue"
	if now.After(path[i].NotAfter) {
		verb = "expired"
	}
	if i > 0 {
		cure = "make a new authority with treecast init, or renew the site's, and issue every credential again"
	}
	return fmt.Sprintf("%s %s on %s; %s", describe(path, i), verb, day(path[i].NotAfter), cure)
}

func describe(path []*x509.Certificate, i int) string {
	if i == 0 {
		return fmt.Sprintf("credential %q", nameOf(path[0]))
	}
	return fmt.Sprintf("authority %q of credential %q", nameOf(path[i]), nameOf(path[0]))
}

func day(t time.Time) string { return t.UTC().Format(time.DateOnly) }
