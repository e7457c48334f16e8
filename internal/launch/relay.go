package launch

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"syscall"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/relay"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Relay describes the far end: a node that may do whatever its user may.
type Relay struct {
	Credential []byte
	// Name is needed only with a credential for a pattern.
	Name string
	// Arrival is this host's address on the way to the client, if that is known.
	Arrival netip.Addr
	Detour  func(addr string) Dialer
	// Traceless keeps no notes, and no staging for a resume.
	Traceless bool
}

// Open binds a free port. The caller must Serve the node.
func (r Relay) Open() (*relay.Node, error) {
	credential, err := cred.Parse(r.Credential)
	if err != nil {
		return nil, err
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return nil, err
	}
	c := config.DefaultNode()
	if c.Name, c.Listen, c.AllowNoEncrypt = r.Name, ":0", true; !r.Traceless {
		c.StateDir = config.DefaultStateDir()
	}
	if r.Arrival.IsLoopback() {
		// The client is on this machine, or comes through a tunnel.
		c.Listen = netip.AddrPortFrom(r.Arrival, 0).String()
	}
	return relay.New(c, relay.Options{Credential: credential, Home: home, Detour: r.Detour, NoResume: r.Traceless})
}

// Listening is a relay's first answer.
type Listening struct {
	Fault      *wire.Fault  `cbor:"1,keyasint,omitempty"`
	Port       int          `cbor:"2,keyasint"`
	Arrival    netip.Addr   `cbor:"3,keyasint"`
	Interfaces []netip.Addr `cbor:"4,keyasint,omitempty"`
}

const maxInterfaces = 8

// Announce says where the node may be found.
func Announce(node *relay.Node, arrival netip.Addr) *Listening {
	at := &Listening{Port: int(node.Addr().Port()), Arrival: arrival}
	addrs, _ := net.InterfaceAddrs()
	for _, addr := range addrs {
		if prefix, err := netip.ParsePrefix(addr.String()); err == nil && prefix.Addr().IsGlobalUnicast() && len(at.Interfaces) < maxInterfaces {
			at.Interfaces = append(at.Interfaces, prefix.Addr())
		}
	}
	return at
}

// Reopen returns a file on which Close ends a Read, and a broken pipe is an
// error rather than a signal.
func Reopen(fd int) (*os.File, error) {
	var stat syscall.Stat_t
	if err := syscall.Fstat(fd, &stat); err != nil {
		return nil, err
	}
	if kind := stat.Mode & syscall.S_IFMT; kind != syscall.S_IFIFO && kind != syscall.S_IFSOCK {
		return nil, errors.New("its input and output are not pipes")
	}
	fd, err := syscall.Dup(fd)
	if err != nil {
		return nil, err
	}
	err = syscall.SetNonblock(fd, true)
	return os.NewFile(uintptr(fd), "the client"), err
}
