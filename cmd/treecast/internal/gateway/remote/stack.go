package remote

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
)

// Multicast is what the gridftp_multicast driver is told.
type Multicast struct {
	// First is for the gateway's own node.
	First   place.Options
	Targets []Target
}

// Target is one URL of a multicast.
type Target struct {
	URL string // without its password and options
	// Place has the URL's host and options, and Path its path, which may end in a slash.
	Place place.Place
	Path  string
}

// ParseStack reads the argument of SITE SETDISKSTACK. It returns nil for a stack
// that only writes files. The URLs' hosts are taken for nodes at that port.
func ParseStack(stack string, nodePort int) (m *Multicast, err error) {
	if stack = strings.TrimSpace(stack); strings.EqualFold(stack, "default") {
		return nil, nil
	}
	for driver := range strings.SplitSeq(stack, ",") {
		switch name, options, _ := strings.Cut(strings.TrimSpace(driver), ":"); {
		case name == "file" && options == "":
		case name == "file":
			return nil, errors.New("the file driver takes no options here")
		case name != "gridftp_multicast":
			return nil, fmt.Errorf("the driver %.40q is not served; there are only file and gridftp_multicast", name)
		case m != nil:
			return nil, errors.New("gridftp_multicast is named twice")
		default:
			if m, err = parseMulticast(options, nodePort); err != nil {
				return nil, err
			}
		}
	}
	return m, nil
}

// parseMulticast reads "cc=2;urls=#URL#URL", where any character may stand for the #.
func parseMulticast(text string, nodePort int) (*Multicast, error) {
	if before, list, found := strings.Cut(text, "urls="); found {
		// A semicolon before the last URL can only be among a URL's own options.
		last := max(0, strings.LastIndex(list, "://"))
		tail, after, _ := strings.Cut(list[last:], ";")
		first, err := parseOptions(before + ";" + after)
		if err != nil {
			return nil, err
		}
		// Globus unescapes the stack, then the option, then each URL.
		targets, err := parseTargets(unescape(unescape(list[:last]+tail)), nodePort)
		if err == nil && len(targets) == 0 && first.ForwardOnly {
			err = errors.New("with local_write=n and no URL, nothing would be written")
		}
		return &Multicast{first, targets}, err
	}
	return parseMulticast(text+";urls=", nodePort)
}

func parseTargets(list string, nodePort int) (targets []Target, err error) {
	if list == "" {
		return nil, nil
	}
	for written := range strings.SplitSeq(list[1:], list[:1]) {
		if written = strings.TrimSpace(written); written == "" {
			continue
		}
		target, err := parseTarget(written, nodePort)
		if err != nil {
			return nil, fmt.Errorf("%.200s: %w", cmp.Or(target.URL, written), err)
		}
		targets = append(targets, target)
	}
	return targets, nil
}

var targetURL = regexp.MustCompile(`(?s)^((?i:ftp|gsiftp|sshftp)://)(?:[^/]*@)?((\[[^/\]]+\]|[^/:]+)(?::\d+)?(/[^?]*))(?:\?(.*))?$`)

func parseTarget(written string, nodePort int) (t Target, err error) {
	parts := targetURL.FindStringSubmatch(written)
	if parts == nil {
		return t, errors.New("write each URL as #gsiftp://HOST/PATH, or with ftp or sshftp")
	}
	t.URL, t.Path = parts[1]+parts[2], path.Clean(unescape(parts[4]))
	if strings.HasSuffix(parts[4], "/") || t.Path == Home {
		t.Path = asFolder(t.Path)
	}
	// One host and nothing else: a URL does not get to name ranges, hops or labels.
	t.Place.Host = place.Host{Name: strings.Trim(parts[3], "[]"), Port: nodePort}
	if err := place.CheckName(t.Place.Host.Name); err != nil {
		return t, err
	}
	t.Place.Options, err = parseOptions(parts[5])
	return t, err
}

// parseOptions leaves cc, P, tcpbs and local_write to the parser of places. It
// drops "subject", since the cluster's authority vouches for each node.
func parseOptions(text string) (place.Options, error) {
	pairs := slices.DeleteFunc(strings.Split(unescape(text), ";"), func(pair string) bool { return strings.HasPrefix(pair, "subject=") })
	places, err := place.Parse("treecast://node/?" + strings.Join(pairs, ";"))
	if err != nil {
		return place.Options{}, cmp.Or(errors.Unwrap(err), err)
	}
	return places[0].Options, nil
}

var escaped = regexp.MustCompile(`%[[:xdigit:]]{2}`)

// unescape leaves a stray percent sign as it is, as Globus does.
func unescape(text string) string {
	return escaped.ReplaceAllStringFunc(text, func(escape string) string {
		plain, _ := url.PathUnescape(escape)
		return plain
	})
}
