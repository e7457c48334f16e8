// Package gateway is a GridFTP server in front of a cluster, of which it is an
// ordinary client. An upload goes this way:
//
//	ftp, gsi   the command arrives on the control channel, from a user who has logged in
//	channel    blocks arrive on the data connections, in any order
//	spool      they are written to disk, and read from there in order at once
//	remote     that stream is sent to the node, or to all the nodes of a multicast
package gateway

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"go.uber.org/zap"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/gsi"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/spool"
	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Gateway is what all sessions share.
type Gateway struct {
	config   Config
	route    place.Place
	spool    *spool.Spool
	log      *zap.Logger
	handlers map[string]handler // by verb
}

// New checks the configuration, and all the files that it names.
func New(c Config) (*Gateway, error) {
	g := &Gateway{config: c.withDefaults(), log: c.logger(), handlers: handlers()}
	if err := g.check(); err != nil {
		return nil, wire.AsUsage(err)
	}
	var err error
	g.spool, err = spool.Open(filepath.Join(g.config.Client.StateDir, "gateway"), g.config.SpoolSize)
	return g, err
}

func (g *Gateway) check() error {
	c := g.config
	routes, err := place.ParseNode(c.Node)
	switch {
	case err != nil:
		return fmt.Errorf("--node: %w", err)
	case len(routes) != 1 || routes[0].Selector != nil:
		return errors.New("--node must name one node")
	case c.NodePort > 65535:
		return fmt.Errorf("--node-port %d is outside 1 to 65535", c.NodePort)
	case c.Client.StateDir == "":
		return errors.New("there is no home folder for the spool; name one with --state-dir")
	}
	g.route = routes[0]
	if c.Anonymous || c.Stdio {
		if err := checkCredential(c.Client); err != nil {
			return err
		}
	}
	if !c.servesGSI() {
		return nil
	}
	if _, err := gsi.ReadGridmap(c.GSI.Gridmap); err != nil {
		return fmt.Errorf("nobody could log in: %w; gsiftp:// needs --gridmap, and plain ftp:// needs --anonymous", err)
	}
	// With the slash, a file is refused too. The folder need not be readable.
	if _, err := os.Stat(c.GSI.Credentials + "/"); err != nil {
		return fmt.Errorf("nobody could log in: %w; --credentials names the folder with the users' credentials", err)
	}
	_, _, err = c.GSI.load()
	return err
}

// checkCredential insists on one, which NewClient leaves to each call.
func checkCredential(c treecast.ClientConfig) error {
	if _, err := treecast.NewClient(c); err != nil {
		return err
	}
	file, err := config.LoadClient(config.ClientPaths()...)
	if err == nil {
		_, err = config.LoadCredential(c.Credential, c.Identity, file.Identity, file.Revoked)
	}
	return err
}
