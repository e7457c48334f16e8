package servers

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// Files from lfsSize on are kept as the hub keeps large ones.
	lfsSize  = 64 << 10
	pageSize = 3
)

type commit struct {
	sha, branch string
	files       map[string][]byte
}

// Commit moves a branch of the site's repositories, the model and the dataset NAME/repo.
func (s *Site) Commit(branch string, files map[string][]byte) (sha string) {
	for _, data := range files {
		if len(data) >= lfsSize {
			s.Publish(lfsID(data), data)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	sha = fmt.Sprintf("%x", sha1.Sum(fmt.Append(nil, s.Name, len(s.commits))))
	s.commits = append(s.commits, commit{sha, branch, files})
	return sha
}

func lfsID(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

func blobID(data []byte) string {
	return fmt.Sprintf("%x", sha1.Sum(append(fmt.Appendf(nil, "blob %d\x00", len(data)), data...)))
}

var hubPath = regexp.MustCompile(`^/(?:api/(?:models|datasets)/|datasets/)?[^/]+/([^/]+)/(revision|tree|resolve)/([^/]+)/?(.*)$`)

func hubError(w http.ResponseWriter, status int, code string) {
	w.Header().Set("X-Error-Code", code)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	fmt.Fprintf(w, `{"error": %q}`, code)
}

func (s *Site) serveHub(w http.ResponseWriter, r *http.Request) {
	match := hubPath.FindStringSubmatch(r.URL.EscapedPath())
	if r.Header.Get("Authorization") != "Bearer "+Token {
		hubError(w, http.StatusUnauthorized, "")
		return
	}
	if match == nil || match[1] != "repo" {
		hubError(w, http.StatusNotFound, "RepoNotFound")
		return
	}
	revision, _ := url.PathUnescape(match[3])
	name, _ := url.PathUnescape(match[4])
	var at *commit
	s.mu.Lock()
	for _, c := range s.commits {
		if c.sha == revision || c.branch == revision {
			at = &c
		}
	}
	s.mu.Unlock()
	switch {
	case at == nil:
		hubError(w, http.StatusNotFound, "RevisionNotFound")
	case match[2] == "revision":
		_ = json.NewEncoder(w).Encode(map[string]string{"_id": "1", "id": s.Name + "/repo", "sha": at.sha, "lastModified": published.Format(time.RFC3339)})
	case match[2] == "tree":
		s.serveTree(w, r, at, name)
	default:
		s.serveResolve(w, r, at, name)
	}
}

type treeEntry struct {
	Type string   `json:"type"`
	OID  string   `json:"oid"`
	Size int      `json:"size"`
	Path string   `json:"path"`
	LFS  *lfsInfo `json:"lfs,omitempty"`
}

type lfsInfo struct {
	OID         string `json:"oid"`
	Size        int    `json:"size"`
	PointerSize int    `json:"pointerSize"`
}

func (s *Site) serveTree(w http.ResponseWriter, r *http.Request, at *commit, folder string) {
	all, query := map[string]treeEntry{}, r.URL.Query()
	for name, data := range at.files {
		entry := treeEntry{Type: "file", OID: blobID(data), Size: len(data), Path: name}
		if len(data) >= lfsSize {
			pointer := fmt.Appendf(nil, "oid sha256:%s\nsize %d\n", lfsID(data), len(data))
			entry.OID, entry.LFS = blobID(pointer), &lfsInfo{lfsID(data), len(data), len(pointer)}
		}
		for all[name] = entry; path.Dir(name) != "."; all[name] = (treeEntry{Type: "directory", OID: blobID([]byte(name)), Path: name}) {
			name = path.Dir(name)
		}
	}
	if folder != "" && all[folder].Type != "directory" {
		hubError(w, http.StatusNotFound, "EntryNotFound")
		return
	}
	entries := []treeEntry{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if rest, inside := strings.CutPrefix(name, strings.TrimPrefix(folder+"/", "/")); inside && (query.Get("recursive") == "true" || !strings.Contains(rest, "/")) {
			entries = append(entries, all[name])
		}
	}
	cursor, _ := strconv.Atoi(query.Get("cursor"))
	if entries = entries[cursor:]; len(entries) > pageSize {
		query.Set("cursor", strconv.Itoa(cursor+pageSize))
		w.Header().Set("Link", fmt.Sprintf(`<%s%s?%s>; rel="next"`, s.Hub.URL, r.URL.EscapedPath(), query.Encode()))
	}
	_ = json.NewEncoder(w).Encode(entries[:min(len(entries), pageSize)])
}

func (s *Site) serveResolve(w http.ResponseWriter, r *http.Request, at *commit, name string) {
	data, ok := at.files[name]
	w.Header().Set("X-Repo-Commit", at.sha)
	switch {
	case !ok:
		hubError(w, http.StatusNotFound, "EntryNotFound")
	case len(data) >= lfsSize:
		w.Header().Set("X-Linked-ETag", strconv.Quote(lfsID(data)))
		w.Header().Set("X-Linked-Size", strconv.Itoa(len(data)))
		s.redirect(w, r, lfsID(data))
	default:
		w.Header().Set("ETag", strconv.Quote(blobID(data)))
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(data))
	}
}
