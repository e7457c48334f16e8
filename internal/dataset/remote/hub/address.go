package hub

import (
	"errors"
	"net/url"
	"regexp"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
)

// Address is what an hf:// URL says.
type Address struct {
	// Kind is "models", "datasets" or "spaces", and Repo is ORG/REPO.
	Kind, Repo, Revision string
	// Path is empty for the whole repository. Contents says that a slash ends the URL.
	Path     string
	Contents bool
}

// As in the hub's own clients, these two kinds of reference need no escapes.
var addressPattern = regexp.MustCompile(`^(?i:hf)://(?:(models|datasets|spaces)/)?([\w.-]+/[\w.-]+)(?:@(refs/pr/\d+|refs/convert/\w+|[^/]+))?(/(?s:.*))?$`)

// Parse reads hf://[datasets/]ORG/REPO[@REVISION][/PATH].
func Parse(written string) (Address, error) {
	match := addressPattern.FindStringSubmatch(written)
	if match == nil || !place.IsPlainPath(match[2]) || match[1] == "" && strings.HasPrefix(match[2], "datasets/") {
		return Address{}, errors.New("write hf://ORG/REPO[@REVISION][/PATH], or hf://datasets/ORG/REPO for a dataset")
	}
	a := Address{Kind: "models", Repo: match[2], Revision: "main", Contents: strings.HasSuffix(match[4], "/")}
	if match[1] != "" {
		a.Kind = match[1]
	}
	if match[3] != "" {
		var err error
		if a.Revision, err = url.PathUnescape(match[3]); err != nil || !place.IsPlainPath(a.Revision) {
			return Address{}, errors.New("that is no revision; write a slash in one as %2F")
		}
	}
	if len(match[4]) > 1 {
		if a.Path = strings.TrimSuffix(match[4][1:], "/"); !place.IsPlainPath(a.Path) {
			return Address{}, errors.New(`a path in a repository has no "//", "." or ".."`)
		}
	}
	return a, nil
}
