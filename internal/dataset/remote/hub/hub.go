// Package hub reads one commit of a repository on the Hugging Face Hub.
package hub

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/dataset/remote"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Repository is a remote.Store.
type Repository struct {
	Address
	Commit string

	site  *remote.Site
	token string
}

var commitPattern = regexp.MustCompile(`^[0-9a-f]{40,64}$`)

// Open finds the commit that the revision stands for now.
func Open(ctx context.Context, a Address, patience time.Duration) (*Repository, error) {
	endpoint, err := url.Parse(strings.TrimRight(cmp.Or(os.Getenv("HF_ENDPOINT"), "https://huggingface.co"), "/"))
	if err != nil || endpoint.Host == "" || endpoint.Scheme != "https" && endpoint.Scheme != "http" {
		return nil, wire.Usagef("HF_ENDPOINT is not an https:// or http:// address")
	}
	r := &Repository{Address: a, token: findToken()}
	r.site = &remote.Site{Client: remote.NewClient(nil), Retry: &remote.Retrier{Patience: patience}, Origin: endpoint, Explain: r.explain}
	if strings.ContainsFunc(r.token, func(c rune) bool { return c <= ' ' || c > '~' }) {
		return nil, wire.Usagef("the hub's token holds a space or a character that no token has")
	}
	if r.token != "" {
		r.site.Authorization = "Bearer " + r.token
	}
	var info struct {
		SHA string `json:"sha"`
	}
	_, err = getJSON(ctx, r.site, r.at("/api/"+a.Kind+"/"+a.Repo+"/revision/"+url.PathEscape(a.Revision), "expand=sha"), &info)
	if r.Commit = info.SHA; err == nil && !commitPattern.MatchString(r.Commit) {
		err = wire.Faultf(wire.Protocol, "%s names no commit for that revision; is HF_ENDPOINT a hub?", endpoint.Host)
	}
	if err != nil {
		r.site.Client.CloseIdleConnections()
		return nil, err
	}
	return r, nil
}

// findToken looks where the hub's own clients do.
func findToken() string {
	if token := os.Getenv("HF_TOKEN"); token != "" {
		return strings.TrimSpace(token)
	}
	home, _ := os.UserHomeDir()
	folder := cmp.Or(os.Getenv("HF_HOME"), filepath.Join(cmp.Or(os.Getenv("XDG_CACHE_HOME"), filepath.Join(home, ".cache")), "huggingface"))
	stored, _ := os.ReadFile(cmp.Or(os.Getenv("HF_TOKEN_PATH"), filepath.Join(folder, "token")))
	return strings.TrimSpace(string(stored))
}

// Tree returns the files under a prefix.
func (r *Repository) Tree(prefix string) *remote.Tree {
	return &remote.Tree{Store: r, Retry: r.site.Retry, Prefix: prefix, OnClose: r.site.Client.CloseIdleConnections}
}

// at returns the URL for a path that is escaped already.
func (r *Repository) at(escaped, query string) *url.URL {
	u := *r.site.Origin
	u.RawPath, u.RawQuery = u.EscapedPath()+escaped, query
	u.Path, _ = url.PathUnescape(u.RawPath)
	return &u
}

func escape(path string) string {
	var escaped strings.Builder
	for name := range strings.SplitSeq(path, "/") {
		if name != "" {
			escaped.WriteString("/" + url.PathEscape(name))
		}
	}
	return escaped.String()
}

// Open implements remote.Store. A commit's files never change, and their hashes are checked.
func (r *Repository) Open(o remote.Object) remote.Ranges {
	repo := "/" + strings.TrimPrefix(r.Kind+"/", "models/") + r.Repo
	return r.site.Link(r.at(repo+"/resolve/"+r.Commit+escape(o.Key), "")).Ranges(o.Size, func(http.Header) bool { return true })
}

const maxAnswer = 64 << 20

func getJSON[T any](ctx context.Context, site *remote.Site, u *url.URL, into *T) (header http.Header, err error) {
	err = site.Retry.Do(ctx, func() error {
		response, err := site.Link(u).Get(ctx, "")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
		if err != nil {
			return remote.Transient(err, 0)
		}
		if header = response.Header; json.Unmarshal(body, into) != nil {
			return wire.Faultf(wire.Protocol, "%s does not answer as a hub does; check HF_ENDPOINT", u.Host)
		}
		return nil
	})
	return header, err
}

// rateLimitReset finds the seconds until the hub takes requests again.
var rateLimitReset = regexp.MustCompile(`;\s*t=(\d{1,6})`)

func (r *Repository) explain(response *http.Response) error {
	cure := "set HF_TOKEN"
	if r.token != "" {
		cure = "check HF_TOKEN"
	}
	switch code := response.Header.Get("X-Error-Code"); {
	case code == "RevisionNotFound":
		return wire.Faultf(wire.NotFound, "the repository has no revision %s", safetext.Name(r.Revision))
	case code == "EntryNotFound":
		return errNoEntry
	case code == "GatedRepo":
		return wire.Faultf(wire.Credential, "the repository is gated; accept its terms on the hub, and %s", cure)
	// The hub does not tell a stranger whether a repository exists.
	case code == "RepoNotFound", response.StatusCode == http.StatusUnauthorized && r.token == "":
		return wire.Faultf(wire.NotFound, "there is no such repository among the hub's %s; if it is private, %s", r.Kind, cure)
	case response.StatusCode == http.StatusUnauthorized:
		return wire.Faultf(wire.Credential, "the hub refuses the token; %s", cure)
	}
	words := remote.Answers(response)
	if message := response.Header.Get("X-Error-Message"); message != "" && (r.token == "" || !strings.Contains(message, r.token)) {
		words += fmt.Sprintf(": %.300s", message)
	}
	if reset := rateLimitReset.FindStringSubmatch(response.Header.Get("RateLimit")); reset != nil && response.StatusCode == http.StatusTooManyRequests {
		wait, _ := time.ParseDuration(reset[1] + "s")
		return remote.Transient(errors.New(words), wait)
	}
	return remote.StatusFault(response, words)
}

var errNoEntry = wire.Faultf(wire.NotFound, "that revision has no such file or folder")
