package treecast

import "github.com/treecast/treecast/internal/request"

// ClientConfig configures a [Client]. Each zero field takes its value from the
// environment, then from the client's configuration files.
type ClientConfig struct {
	// Identity is the file of a client's credential. The default is
	// $TREECAST_IDENTITY, then identity.pem in the user's configuration folder.
	Identity string
	// Credential is the contents of such a file, used in its place.
	Credential []byte
	// Cluster lists members to ask about the cluster, each as "a", "b:9000" or "c[1-3]".
	Cluster []string
	// Transport is "auto", "tcp" or "quic"; or, in a build with the tag rdma, "rdma".
	Transport string
	// ConfigFiles, unless nil, replaces the user's and the system's client.toml.
	ConfigFiles []string
	// StateDir is where links are remembered; $XDG_STATE_HOME/treecast by default.
	StateDir string
}

// Client starts transfers. It is safe for concurrent use, listens on no port,
// and holds nothing between calls that needs closing.
type Client struct{ requests *request.Client }

// NewClient reads the configuration and the credential.
func NewClient(c ClientConfig) (*Client, error) {
	requests, err := request.NewClient(request.Config(c))
	if err != nil {
		return nil, err
	}
	return &Client{requests}, nil
}
