package place

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
)

const maxNameLength = 253 // as in DNS

// Host is one node as the user named it.
type Host struct {
	User string // from user@host, for ssh
	Name string // a name or an IP address, without brackets
	Port int    // 0 if not given
}

// Addr is the address to dial.
func (h Host) Addr() string {
	return net.JoinHostPort(h.Name, strconv.Itoa(cmp.Or(h.Port, DefaultPort)))
}

// String writes the host as ParseHosts reads it, with a port only if one was given.
func (h Host) String() string {
	switch {
	case h.Port != 0:
		return h.withUser(h.Addr())
	case strings.Contains(h.Name, ":"):
		return h.withUser("[" + h.Name + "]")
	}
	return h.withUser(h.Name)
}

// scpString hides the port's colon in brackets, or it would start the path.
func (h Host) scpString() string {
	if h.Port != 0 {
		return h.withUser("[" + h.Addr() + "]")
	}
	return h.String()
}

func (h Host) withUser(address string) string {
	if h.User == "" {
		return address
	}
	return h.User + "@" + address
}

// identity is equal for all spellings of one host.
func (h Host) identity() string {
	name := strings.ToLower(strings.TrimSuffix(h.Name, "."))
	if ip, err := netip.ParseAddr(h.Name); err == nil {
		name = ip.Unmap().String()
	}
	return Host{Name: name, Port: h.Port}.Addr()
}

// CheckName refuses what is neither a host's name nor an IP address.
func CheckName(name string) error {
	dottedQuad := strings.Count(name, ".") == 3 && strings.Trim(name, "0123456789.") == ""
	if !dottedQuad && !strings.Contains(name, ":") {
		return checkWord("host name", name, "")
	}
	ip, err := netip.ParseAddr(name)
	switch {
	case err != nil && dottedQuad:
		return fmt.Errorf("%q is not an IPv4 address: each part is 0 to 255, with no leading zero", name)
	case err != nil:
		return fmt.Errorf("%q is not an IPv6 address", name)
	case ip.Zone() != "":
		return checkWord("IPv6 zone", ip.Zone(), "")
	}
	return nil
}

func checkUser(user string) error {
	switch {
	case strings.Contains(user, ":"):
		return errors.New("a password has no use here, since the credential authenticates; leave it out")
	case strings.HasPrefix(user, "@"):
		return fmt.Errorf("user name %q starts with '@'", user)
	}
	return checkWord("user name", user, "@")
}

// checkWord admits only what means nothing to a shell, to ssh's options or to
// the syntax of places.
func checkWord(kind, word, alsoAllowed string) error {
	switch {
	case word == "":
		return fmt.Errorf("the %s is missing", kind)
	case len(word) > maxNameLength:
		return fmt.Errorf("%s %.20q... is longer than %d bytes", kind, word, maxNameLength)
	case word[0] == '-':
		return fmt.Errorf("%s %q starts with '-'", kind, word)
	}
	for _, r := range word {
		if !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune("-_."+alsoAllowed, r) {
			return fmt.Errorf("%s %q holds %q; use only letters, digits, '-', '_' and '.'", kind, word, r)
		}
	}
	return nil
}
