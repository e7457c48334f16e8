package ftp

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// ParseAddress reads PORT's "127,0,0,1,4,1" or EPRT's "|2|::1|1025|".
func ParseAddress(text string) (netip.AddrPort, error) {
	malformed := Errorf(501, "%.60q is no address and port", text)
	if text == "" {
		return netip.AddrPort{}, malformed
	}
	if text[0] < '0' || text[0] > '9' {
		fields := strings.Split(text, text[:1])
		if len(fields) != 5 || fields[4] != "" {
			return netip.AddrPort{}, malformed
		}
		addr, badAddr := netip.ParseAddr(fields[2])
		port, badPort := strconv.ParseUint(fields[3], 10, 16)
		if badAddr != nil || badPort != nil || addr.Zone() != "" {
			return netip.AddrPort{}, malformed
		}
		return netip.AddrPortFrom(addr.Unmap(), uint16(port)), nil
	}
	var octets []byte
	for field := range strings.SplitSeq(text, ",") {
		n, err := strconv.ParseUint(strings.TrimSpace(field), 10, 8)
		if err != nil {
			return netip.AddrPort{}, malformed
		}
		octets = append(octets, byte(n))
	}
	if len(octets) != 6 {
		return netip.AddrPort{}, malformed
	}
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte(octets)), uint16(octets[4])<<8|uint16(octets[5])), nil
}

// FormatAddress writes IPv4 as for PORT, and IPv6 as for EPRT.
func FormatAddress(a netip.AddrPort) string {
	if !a.Addr().Is4() {
		return fmt.Sprintf("|2|%s|%d|", a.Addr().WithZone(""), a.Port())
	}
	return fmt.Sprintf("%s,%d,%d", strings.ReplaceAll(a.Addr().String(), ".", ","), a.Port()>>8, a.Port()&0xFF)
}
