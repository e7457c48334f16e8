package treecast

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/place"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/tune"
	"github.com/treecast/treecast/internal/wire"
)

// ClientConfig configures a [Client]. Each zero field takes its value from the
// environment, then from the client's configuration files.
type ClientConfig struct {
	// Identity is the file of a client's credential. The default is
	// $TREECAST_IDENTITY, then identity.pem in the user's configuration folder.
	Identity string
	// Credential is the contents of such a file, used in its place.
	Credential []byte
	// Cluster lists members to ask about the cluster, as "a,b:9000".
	Cluster string
	// Transport is "auto", "tcp" or "quic".
	Transport string
	// ConfigFiles, unless nil, replaces the user's and the system's client.toml.
	ConfigFiles []string
	// StateDir is where links are remembered; $XDG_STATE_HOME/treecast by default.
	StateDir string
}

// Client starts transfers. It is safe for concurrent use, listens on no port,
// and holds nothing between calls that needs closing.
type Client struct {
	config    config.Client
	transport wire.Transport
	stateDir  string
	host      *flow.Host
	// noCredential is why the calls that need one fail; not all do.
	noCredential error
}

// NewClient reads the configuration and the credential.
func NewClient(c ClientConfig) (*Client, error) {
	if c.ConfigFiles == nil {
		c.ConfigFiles = config.ClientPaths()
	}
	file, err := config.LoadClient(c.ConfigFiles...)
	if err != nil {
		return nil, usage(err)
	}
	if c.Cluster != "" {
		if file.Cluster, err = place.ParseHosts(c.Cluster); err != nil {
			return nil, usage(err)
		}
	}
	client := &Client{config: file, stateDir: cmp.Or(c.StateDir, config.DefaultStateDir())}
	if name := cmp.Or(c.Transport, file.Transport); name != "auto" {
		client.transport = wire.Transport(name)
	}
	if err := (wire.Tuning{Transport: client.transport}).Check(); err != nil {
		return nil, err
	}
	credential, err := loadCredential(c.Credential, c.Identity, file.Identity, file.Revoked)
	if errors.Is(err, errNoCredential) {
		client.noCredential = err
	} else if err != nil {
		return nil, err
	}
	name, _ := os.Hostname()
	client.host = &flow.Host{Name: name, Instance: wire.NewToken(), Kernel: tune.ReadKernel(), Links: tune.OpenMemory(client.stateDir),
		Endpoint: &transport.Endpoint{Credential: func() *cred.Credential { return credential }}}
	return client, nil
}

func (c *Client) caller() overlay.Caller {
	return overlay.Caller{Endpoint: c.host.Endpoint, Transport: c.transport}
}

var errNoCredential = errors.New("no credential")

// loadCredential takes the first of: the bytes, the path given, the
// environment's, the configuration file's, and the default.
func loadCredential(pem []byte, given, configured, revoked string) (credential *cred.Credential, err error) {
	path := cmp.Or(given, os.Getenv("TREECAST_IDENTITY"), configured)
	switch {
	case pem != nil:
		credential, err = cred.Parse(pem)
	case path != "":
		credential, err = cred.Load(path)
	default:
		folder, _ := os.UserConfigDir()
		path = filepath.Join(folder, "treecast", "identity.pem")
		if credential, err = cred.Load(path); errors.Is(err, fs.ErrNotExist) {
			return nil, usagef("%w: name one with --identity or TREECAST_IDENTITY, or put it at %s; treecast issue makes one", errNoCredential, path)
		}
	}
	if err == nil && revoked != "" {
		credential, err = credential.WithRevocations(revoked)
	}
	return credential, usage(err)
}
