package config

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/transport/wire"
)

// CheckListenAddress refuses what is not ADDR:PORT or :PORT.
func CheckListenAddress(address string) error {
	host, port, splitErr := net.SplitHostPort(address)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil || splitErr != nil {
		return fmt.Errorf(`%q is not an address with a port; write it like ":9000" or "10.0.0.5:9000"`, address)
	}
	if host == "" {
		return nil
	}
	return place.CheckName(host)
}

// CheckOneHost refuses what is not one host, with or without a port, in the
// plain form that can be dialled as it stands.
func CheckOneHost(address string) error {
	hosts, err := place.ParseHosts(address)
	switch {
	case err != nil:
		return err
	case len(hosts) > 1:
		return fmt.Errorf("%q names %d hosts; give one", address, len(hosts))
	case hosts[0].User != "":
		return fmt.Errorf("%q names a user; give only the host", address)
	case hosts[0].String() != address:
		return fmt.Errorf("%q is not a plain address; write %s", address, hosts[0])
	}
	return nil
}

func parseNetwork(text string) (netip.Prefix, error) {
	if ip, err := netip.ParseAddr(text); err == nil {
		return ip.Prefix(ip.BitLen())
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, fmt.Errorf("%q is not a network; write it like 10.0.0.0/8 or fd00::/8", text)
	}
	return network.Masked(), nil
}

// OverrideHosts replaces the hosts with those in the lists, if there are any.
func OverrideHosts(hosts *[]place.Host, lists []string) error {
	if len(lists) > 0 {
		*hosts = nil
	}
	for _, list := range lists {
		parsed, err := place.ParseHosts(list)
		if err != nil {
			return wire.AsUsage(err)
		}
		*hosts = append(*hosts, parsed...)
	}
	return nil
}
