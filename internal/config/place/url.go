package place

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

const scheme = "treecast"

// "node1://srv" is a host and a path in scp's form, but "https://srv" is a slip.
var schemePattern = regexp.MustCompile(`^(?i:treecast|gsiftp|sshftp|ftps?|https?|sftp|scp|ssh|rsync|s3|hf|file)://`)

func cutScheme(arg string) (name, rest string, isURL bool) {
	if !schemePattern.MatchString(arg) {
		return "", arg, false
	}
	name, rest, _ = strings.Cut(arg, "://")
	return strings.ToLower(name), rest, true
}

func wrongScheme(name string) error {
	if ServerScheme(name+"://") != "" {
		return fmt.Errorf("this needs a node, written host:path; %s:// works only as a source, or for a bucket as the one destination of send or get", name)
	}
	return fmt.Errorf("%s:// is not spoken here; write %s://host/path or host:path", name, scheme)
}

// parseURL reads what follows "://". net/url would refuse lists, ranges and hops.
func parseURL(rest, defaultPath string) ([]Place, error) {
	route, query, _ := strings.Cut(rest, "?")
	options, err := parseOptions(query)
	if err != nil {
		return nil, err
	}
	path := defaultPath
	if slash := indexSlash(route); slash >= 0 {
		if path, err = parseURLPath(route[slash:]); err != nil {
			return nil, err
		}
		route = route[:slash]
	}
	// RFC 6874 writes the % before an IPv6 zone as %25.
	return parseRoute(strings.ReplaceAll(route, "%25", "%"), path, options)
}

func parseURLPath(escaped string) (string, error) {
	relative := escaped == "/~" || strings.HasPrefix(escaped, "/~/")
	path, err := url.PathUnescape(escaped)
	if err != nil {
		return "", fmt.Errorf("%w; write a percent sign as %%25", err)
	}
	if relative {
		return strings.TrimLeft(path[len("/~"):], "/"), nil
	}
	return path, nil
}
