package config

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/config/place"
)

const (
	defaultTransport = "auto"
	defaultWait      = 30 * time.Second
	waitNotGiven     = -1 // since zero is a value of its own
)

// Client is the client's files merged, with defaults filled in and paths
// absolute. configs/client.toml explains each key.
type Client struct {
	Identity, Revoked string
	Cluster           []place.Host
	Transport         string
	Wait              time.Duration // 0 gives up on a lost node at once
	Names             []place.Rule
	StrictNames       bool

	strictGiven bool // while the files are read
}

// ClientPaths returns the user's file, if the user has a home, then the system's.
func ClientPaths() []string {
	const system = "/etc/treecast/client.toml"
	dir, err := os.UserConfigDir()
	if err != nil {
		return []string{system}
	}
	return []string{filepath.Join(dir, "treecast", "client.toml"), system}
}

// LoadClient reads those of the files that exist. The first value of a key
// wins, and the names of all files are kept in order.
func LoadClient(paths ...string) (Client, error) {
	client := Client{Wait: waitNotGiven}
	for _, path := range paths {
		err := load(path, client.fillFrom)
		// Service accounts often have /dev/null for a home.
		if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
			return Client{}, err
		}
	}
	client.strictGiven = false
	client.Transport = cmp.Or(client.Transport, defaultTransport)
	if client.Wait == waitNotGiven {
		client.Wait = defaultWait
	}
	return client, nil
}

func (c *Client) fillFrom(t *table) {
	c.Identity = cmp.Or(c.Identity, t.file("identity"))
	c.Revoked = cmp.Or(c.Revoked, t.file("revoked"))
	if cluster := t.hosts("cluster"); len(c.Cluster) == 0 {
		c.Cluster = cluster
	}
	c.Transport = cmp.Or(c.Transport, readTransport(t))
	if wait, given := t.optionalDuration("wait"); given && c.Wait == waitNotGiven {
		c.Wait = wait
	}
	var strict bool
	if decode(t, "strict_names", &strict, "true or false") && !c.strictGiven {
		c.StrictNames, c.strictGiven = strict, true
	}
	c.Names = append(c.Names, readNames(t.sections("names"))...)
}

func readTransport(t *table) string { return t.choice("transport", defaultTransport, "tcp", "quic") }
