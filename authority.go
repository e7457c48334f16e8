package treecast

import (
	"cmp"
	"time"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Role is what the holder of a credential may do.
type Role string

// The roles. Nodes store and forward data; only clients start transfers.
const (
	NodeRole   = Role(cred.Node)
	ClientRole = Role(cred.Client)
)

// Authority issues one cluster's credentials. It is safe for concurrent use.
type Authority struct{ signer *cred.Authority }

// NewAuthority makes an authority that lives in memory. It keeps no records, and so cannot revoke.
func NewAuthority() (*Authority, error) { return newAuthority(cred.NewAuthority()) }

// InitAuthority makes one in a folder, as "treecast init" does. If one is there
// already, nothing is changed and the error matches fs.ErrExist.
func InitAuthority(dir string) (*Authority, error) { return newAuthority(cred.Init(dir)) }

// OpenAuthority opens the one in a folder.
func OpenAuthority(dir string) (*Authority, error) { return newAuthority(cred.OpenAuthority(dir)) }

func newAuthority(signer *cred.Authority, err error) (*Authority, error) {
	if err != nil {
		return nil, err
	}
	return &Authority{signer}, nil
}

// Issue returns a credential, which is secret, for [ClientConfig] or [RelayConfig].
// It lasts for valid, or a year if that is zero. A node's name may be a pattern, as "gpu*".
func (a *Authority) Issue(role Role, name string, valid time.Duration) ([]byte, error) {
	if err := cred.CheckName(cred.Role(role), name); err != nil {
		return nil, wire.AsUsage(err)
	}
	if valid < 0 {
		return nil, wire.Usagef("a credential cannot last a negative time")
	}
	return a.signer.Issue(cred.Role(role), name, cmp.Or(valid, cred.DefaultValidity))
}

// Revoke revokes every credential issued under a name, or the one with a serial.
// It returns how many that were, and the file of revocations for nodes to load.
func (a *Authority) Revoke(nameOrSerial string) (count int, file string, err error) {
	return a.signer.Revoke(nameOrSerial)
}
