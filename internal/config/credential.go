package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/transport/wire"
)

// ErrNoCredential means that none is named, and none lies in the default place.
var ErrNoCredential = errors.New("no credential")

// LoadCredential takes the first of: the bytes, the path given, the
// environment's, the configuration file's, and the default.
func LoadCredential(pem []byte, given, configured, revoked string) (credential *cred.Credential, err error) {
	path := cmp.Or(given, os.Getenv("TREECAST_IDENTITY"), configured)
	switch {
	case pem != nil:
		credential, err = cred.Parse(pem)
	case path != "":
		credential, err = cred.Load(path)
	default:
		credential, err = loadDefaultCredential()
	}
	if err == nil && revoked != "" {
		credential, err = credential.WithRevocations(revoked)
	}
	return credential, wire.AsUsage(err)
}

func loadDefaultCredential() (*cred.Credential, error) {
	const cure = "name one with --identity or TREECAST_IDENTITY"
	folder, err := os.UserConfigDir()
	if err != nil {
		return nil, fmt.Errorf("%w: %s; treecast issue makes one", ErrNoCredential, cure)
	}
	path := filepath.Join(folder, "treecast", "identity.pem")
	credential, err := cred.Load(path)
	// Service accounts often have /dev/null for a home.
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, fmt.Errorf("%w: %s, or put it at %s; treecast issue makes one", ErrNoCredential, cure, path)
	}
	return credential, err
}
