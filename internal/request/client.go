package request

import (
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/flow"
	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/rdma"
	"github.com/treecast/treecast/internal/transport/tune"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Config is the API's ClientConfig, which explains the fields.
type Config struct {
	Identity    string
	Credential  []byte
	Cluster     []string
	Transport   string
	ConfigFiles []string
	StateDir    string
}

// Client is what all of one user's requests share.
type Client struct {
	config    config.Client
	transport wire.Transport
	needsRDMA bool
	stateDir  string
	host      *flow.Host
	// noCredential is why the calls that need one fail; not all do.
	noCredential error
}

// rdmaTransport is for blocks alone, so connections choose theirs by themselves.
const rdmaTransport = "rdma"

// NewClient reads the configuration and the credential.
func NewClient(c Config) (*Client, error) {
	if c.ConfigFiles == nil {
		c.ConfigFiles = config.ClientPaths()
	}
	file, err := config.LoadClient(c.ConfigFiles...)
	if err != nil {
		return nil, wire.AsUsage(err)
	}
	if err := config.OverrideHosts(&file.Cluster, c.Cluster); err != nil {
		return nil, err
	}
	client := &Client{config: file, stateDir: ospath.Plain(cmp.Or(c.StateDir, config.DefaultStateDir()))}
	fabric := rdma.System(rdma.Config{})
	switch name := cmp.Or(c.Transport, file.Transport); {
	case name == rdmaTransport && !rdma.Built:
		return nil, wire.AsUsage(fabric.Unavailable())
	case name == rdmaTransport:
		client.needsRDMA = true
	case name != "auto":
		client.transport = wire.Transport(name)
	}
	if err := (wire.Tuning{Transport: client.transport}).Check(); err != nil {
		return nil, err
	}
	credential, err := config.LoadCredential(c.Credential, c.Identity, file.Identity, file.Revoked)
	if errors.Is(err, config.ErrNoCredential) {
		client.noCredential = err
	} else if err != nil {
		return nil, err
	}
	name, _ := os.Hostname()
	client.host = &flow.Host{Name: name, Instance: wire.NewToken(), Kernel: tune.ReadKernel(), Links: tune.OpenMemory(client.stateDir), RDMA: fabric,
		Endpoint: &transport.Endpoint{Credential: func() *cred.Credential { return credential }}}
	return client, nil
}

func (c *Client) caller() overlay.Caller {
	return overlay.Caller{Endpoint: c.host.Endpoint, Transport: c.transport}
}

// greet finds out who is at the end of the route, and hangs up.
func (c *Client) greet(ctx context.Context, route wire.Route) (*overlay.Contact, error) {
	contact, err := c.caller().Call(ctx, route, wire.ForJobs)
	if err == nil {
		_ = contact.Close()
	}
	return contact, err
}

// nodeRoute parses one node, for a call that needs a credential.
func (c *Client) nodeRoute(written string) (wire.Route, error) {
	nodes, err := place.ParseNode(written)
	if err != nil {
		return nil, wire.AsUsage(err)
	}
	if len(nodes) != 1 {
		return nil, wire.Usagef("%s names %d nodes; name one", safetext.Name(written), len(nodes))
	}
	return overlay.RouteTo(nodes[0]), c.noCredential
}
