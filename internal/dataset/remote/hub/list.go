package hub

import (
	"context"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"net/url"
	"path"
	"regexp"

	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// treeEntry is an element of the hub's listing. OID is git's name for the blob,
// which for a large file is only a pointer.
type treeEntry struct {
	Type string `json:"type"`
	Path string `json:"path"`
	Size int64  `json:"size"`
	OID  string `json:"oid"`
	LFS  *struct {
		OID  string `json:"oid"`
		Size int64  `json:"size"`
	} `json:"lfs"`
}

func (e *treeEntry) object() (remote.Object, error) {
	if e.Type == "directory" {
		return remote.Object{Key: e.Path + "/"}, nil
	}
	size, version := e.Size, e.OID
	newHash := func() hash.Hash {
		blob := sha1.New()
		fmt.Fprintf(blob, "blob %d\x00", size)
		return blob
	}
	if e.LFS != nil {
		size, version, newHash = e.LFS.Size, e.LFS.OID, sha256.New
	}
	sum, err := hex.DecodeString(version)
	if err != nil || len(sum) != newHash().Size() {
		return remote.Object{}, wire.Faultf(wire.Denied, "the hub gives no hash for %s; if the repository is gated, accept its terms on the hub and set HF_TOKEN", safetext.Name(e.Path))
	}
	return remote.Object{Key: e.Path, Size: size, Version: version, Checksum: &source.Checksum{Size: size, New: newHash, Sum: sum}}, nil
}

var nextPage = regexp.MustCompile(`<([^>]+)>\s*;\s*rel="?next"?`)

// List implements remote.Store.
func (r *Repository) List(ctx context.Context, prefix string, deep bool, yield func(remote.Object) error) error {
	u := r.at("/api/"+r.Kind+"/"+r.Repo+"/tree/"+r.Commit+escape(prefix), fmt.Sprint("recursive=", deep))
	for {
		var page []treeEntry
		header, err := getJSON(ctx, r.site, u, &page)
		for i := 0; i < len(page) && err == nil; i++ {
			var object remote.Object
			if object, err = page[i].object(); err == nil {
				err = yield(object)
			}
		}
		next := nextPage.FindStringSubmatch(fmt.Sprint(header.Values("Link")))
		if err != nil || next == nil {
			return err
		}
		// A mirror may pass on the hub's own address, so only the query is taken.
		link, err := url.Parse(next[1])
		if err != nil || len(page) == 0 || link.RawQuery == u.RawQuery {
			return wire.Faultf(wire.Protocol, "the hub's listing does not lead to its next page")
		}
		u.RawQuery = link.RawQuery
	}
}

// Stat implements remote.Store.
func (r *Repository) Stat(ctx context.Context, key string) (found remote.Object, _ error) {
	folder, _ := path.Split(key)
	count := 0
	err := r.List(ctx, folder, false, func(o remote.Object) error {
		if count++; count > remote.MaxObjects {
			return remote.ErrTooMany
		}
		if o.Key == key {
			found = o
		}
		return nil
	})
	if err == nil && found.Key == "" {
		err = errNoEntry
	}
	return found, err
}
