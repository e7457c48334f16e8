package gateway

import (
	"cmp"
	"context"
	"net/netip"
	"strings"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
)

func (s *session) port(_ context.Context, address string) (*ftp.Reply, error) {
	return s.aim([]string{address})
}

func (s *session) stripedPort(_ context.Context, addresses string) (*ftp.Reply, error) {
	return s.aim(strings.Fields(addresses))
}

func (s *session) aim(addresses []string) (*ftp.Reply, error) {
	s.data.Close()
	if len(addresses) == 0 {
		return nil, ftp.Errorf(501, "An address is missing.")
	}
	var targets []netip.AddrPort
	for _, address := range addresses {
		target, err := ftp.ParseAddress(address)
		if err != nil {
			return nil, err
		}
		targets = append(targets, target)
	}
	if err := s.data.Aim(targets); err != nil {
		return nil, ftp.Errorf(504, "%v", err)
	}
	return okay, nil
}

// listen opens a passive port, and returns it as peers should know it.
func (s *session) listen() (netip.AddrPort, error) {
	port, err := s.data.Listen()
	return netip.AddrPortFrom(cmp.Or(s.config.Advertise, s.data.Local), port), err
}

func (s *session) passive(context.Context, string) (*ftp.Reply, error) {
	if !cmp.Or(s.config.Advertise, s.data.Local).Is4() {
		return nil, ftp.Errorf(425, "PASV cannot name an IPv6 address; use EPSV, as globus-url-copy does with -ipv6.")
	}
	address, err := s.listen()
	return ftp.Replyf(227, "Entering Passive Mode (%s)", ftp.FormatAddress(address)), err
}

func (s *session) extendedPassive(_ context.Context, protocol string) (*ftp.Reply, error) {
	if strings.EqualFold(protocol, "ALL") {
		return okay, nil
	}
	address, err := s.listen()
	return ftp.Replyf(229, "Entering Extended Passive Mode (|||%d|)", address.Port()), err
}

func (s *session) stripedPassive(context.Context, string) (*ftp.Reply, error) {
	address, err := s.listen()
	return ftp.Listing(229, "Entering Striped Passive Mode", ftp.FormatAddress(address)), err
}
