package relay

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast/internal/config"
	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/cred"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Reload puts a new credential, roots and rules in force for new connections.
// On an error the old ones stay.
func (n *Node) Reload(c config.Node, credential *cred.Credential) error {
	id := credential.Identity()
	if id.Role != cred.Node {
		return wire.Usagef("the credential %q is a %s's; a node needs one issued with --role node", id.Name, id.Role)
	}
	if !id.Covers(n.host.Name) {
		return wire.Usagef("the credential is for %q, which does not cover this node's name %q", id.Name, n.host.Name)
	}
	if err := credential.Check(time.Now()); err != nil {
		return wire.AsUsage(err)
	}
	p := &policy{Node: c, credential: credential, home: n.home}
	for i, given := range slices.Concat(c.Roots, c.ReadOnlyRoots) {
		if place.IsBucket(given) {
			if err := p.addBucket(given, i == 0, i < len(c.Roots)); err != nil {
				return err
			}
			continue
		}
		r, err := newRoot(given, i < len(c.Roots))
		if err != nil {
			return err
		}
		for _, outer := range p.roots {
			if _, inside := ospath.Below(outer.real, r.real); inside && outer.writable && !r.writable {
				return errWritableAround(r.given, outer.given)
			}
		}
		p.roots = append(p.roots, r)
	}
	for _, r := range p.roots {
		if err := p.checkEntrance(r.given); err != nil {
			return wire.AsUsage(err)
		}
	}
	p.findProtected()
	for _, rule := range c.Names {
		p.names = append(p.names, wire.Name(rule))
	}
	n.policy.Store(p)
	if keys := needRestart(n.config, c); len(keys) > 0 {
		n.log.Warn("these settings have changed, and need a restart", zap.Strings("keys", keys))
	}
	return nil
}

func errWritableAround(inner, outer string) error {
	return wire.Usagef("the read-only root %s lies in the writable root %s, through which it could be written", safetext.Name(inner), safetext.Name(outer))
}

// needRestart returns the keys that differ and that only a start reads.
func needRestart(was, now config.Node) (keys []string) {
	for key, same := range map[string]bool{
		"name": was.Name == now.Name, "listen": was.Listen == now.Listen, "advertise": was.Advertise == now.Advertise,
		"metrics": was.Metrics == now.Metrics, "state_dir": was.StateDir == now.StateDir, "transport": was.Transport == now.Transport,
		"staging_expiry": was.StagingExpiry == now.StagingExpiry, "log": was.Log == now.Log, "limits": was.Limits == now.Limits, "rdma": reflect.DeepEqual(was.RDMA, now.RDMA),
		"join": slices.Equal(was.Join, now.Join), "heads": slices.Equal(was.Heads, now.Heads), "labels": maps.Equal(was.Labels, now.Labels),
	} {
		if !same {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

func newRoot(given string, writable bool) (r root, err error) {
	if scheme := place.ServerScheme(given); scheme != "" {
		return r, wire.Usagef("a root is a folder or an s3:// prefix, and cannot be a %s:// URL", scheme)
	}
	r.writable = writable
	if r.given, err = ospath.Abs(given); err == nil {
		r.real, err = filepath.EvalSymlinks(r.given)
	}
	var opened *os.Root
	if err == nil {
		opened, err = os.OpenRoot(r.real)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return r, wire.Usagef("the root %s does not exist; make that folder first", safetext.Name(given))
	}
	if err != nil {
		return r, wire.AsUsage(dataset.PathFault("use the root", given, err))
	}
	return r, opened.Close()
}
