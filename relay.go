package treecast

import (
	"context"
	"io"
	"net/netip"

	"github.com/treecast/treecast/internal/relay"
)

// RelayConfig configures a [Relay]. Each field that is set overrides the key of
// the same name in ConfigFile, which alone has the access rules and the limits.
type RelayConfig struct {
	ConfigFile string
	// Identity is the file of a node's credential, with the same defaults as a
	// client's. Credential is the contents of such a file, used in its place.
	Identity   string
	Credential []byte

	Name, Listen, Advertise, Metrics string
	// Roots are the folders that clients may use. With none, the relay only forwards.
	Roots       []string
	Join, Heads []string
	// Labels are added to the file's.
	Labels   map[string]string
	StateDir string

	// Log receives the log; nil drops it. LogFormat is "text" or "json", and
	// LogLevel "debug", "info", "warn" or "error".
	Log                 io.Writer
	LogFormat, LogLevel string
}

// Relay is a node.
type Relay struct {
	given relay.Settings
	node  *relay.Node
}

// NewRelay checks the configuration and binds the port, which only the end of
// [Relay.Serve] frees again.
func NewRelay(c RelayConfig) (*Relay, error) {
	node, err := relay.Open(relay.Settings(c))
	if err != nil {
		return nil, err
	}
	return &Relay{relay.Settings(c), node}, nil
}

// Name returns the relay's name.
func (r *Relay) Name() string { return r.node.Name() }

// Addr returns the address that the relay listens on.
func (r *Relay) Addr() netip.AddrPort { return r.node.Addr() }

// Serve runs the relay until ctx ends, and returns when all its work has stopped.
func (r *Relay) Serve(ctx context.Context) error { return r.node.Serve(ctx) }

// Reload reads the credential, the revocations and the file's roots and rules
// again. Running transfers go on. After an error the old ones stay in force.
func (r *Relay) Reload() error {
	return r.node.ReloadFrom(r.given)
}
