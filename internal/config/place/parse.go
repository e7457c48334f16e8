package place

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/treecast/treecast/internal/text/safetext"
)

// IsRemote reports whether arg names a remote place. As in scp it does if a
// colon comes before any slash and is not the first character; ./a:b is local.
func IsRemote(arg string) bool {
	colon := strings.IndexByte(arg, ':')
	return colon > 0 && indexSlash(arg[:colon]) < 0
}

// Parse returns every place that arg stands for, in the order written.
func Parse(arg string) ([]Place, error) {
	places, err := parse(arg)
	if err != nil {
		return nil, fmt.Errorf("%q: %w", safetext.WithoutSecrets(arg), err)
	}
	return places, nil
}

func parse(arg string) ([]Place, error) {
	if name, rest, isURL := cutScheme(arg); isURL {
		if name != scheme {
			return nil, wrongScheme(name)
		}
		if strings.Contains(rest, ","+scheme+"://") {
			return nil, errors.New("this holds two URLs; give them as separate arguments")
		}
		return parseURL(rest, "")
	}
	route, path, found := cutOutside(arg, ':')
	switch {
	case !found && strings.Count(arg, "[") > strings.Count(arg, "]"):
		return nil, errors.New("a '[' lacks its ']'")
	case !found:
		return nil, errors.New("a remote place needs a colon after the host, as in node1:data/")
	}
	if first, second, found := cutSecondPlace(path); found && !portLikePath.MatchString(path) {
		return nil, fmt.Errorf("%s could be another destination or part of the path; give %s:%s and %s as separate arguments, or write such a path in a %s:// URL",
			second, route, first, second, scheme)
	}
	return parseSCP(route, path)
}

// secondPlace matches where a path runs on into what reads as HOST:PATH: after
// a comma, or after a space or semicolon that follows a folder.
var secondPlace = regexp.MustCompile(`(?:,\s*|(?:^|/)[\s;]+)((?:[\pL@\[]|\d+\.\d+\.\d+\.)[^/:\s]*:)`)

func cutSecondPlace(path string) (first, second string, found bool) {
	match := secondPlace.FindStringSubmatchIndex(path)
	if match == nil {
		return "", "", false
	}
	return strings.TrimRight(path[:match[2]], ",; \t\n"), path[match[2]:], true
}

// portLikePath matches a path that starts as a port or a range of ports would,
// and gives that port and the sign after it.
var portLikePath = regexp.MustCompile(`^(\d{1,5}|\[[\d,-]+\])($|[:+,/])`)

// parseSCP reads the two halves of route:path. It refuses node1:9000, which
// other programs read as a port, rather than write a file named 9000.
func parseSCP(route, path string) ([]Place, error) {
	places, err := parseRoute(route, path, Options{})
	if err != nil || !places[len(places)-1].pathReadsAsPort() {
		return places, err
	}
	match := portLikePath.FindStringSubmatch(path)
	port, rest := match[1], match[2]
	switch rest {
	case ":", "/":
		rest = "/~/PATH"
	case "+", ",":
		rest += "HOST/~/PATH"
	}
	return nil, fmt.Errorf("%s could be a port or a path; write %s://%s:%s for the port, or %s:./%s for the path",
		port, scheme, route, port+rest, route, path)
}

// pathReadsAsPort lets a folder such as 2024/ pass, but not one named after the default port.
func (p Place) pathReadsAsPort() bool {
	match := portLikePath.FindStringSubmatch(p.Path)
	return p.Selector == nil && p.Host.Port == 0 && match != nil && (match[2] != "/" || match[1] == strconv.Itoa(DefaultPort))
}

// ParseNode reads routes that have no path, so a colon may start a port:
// node1, node1:, node1:9000, head:9000+w1 or treecast://node1:9000.
func ParseNode(arg string) ([]Place, error) {
	places, err := parseNode(arg)
	if err != nil {
		return nil, fmt.Errorf("%q: %w", safetext.WithoutSecrets(arg), err)
	}
	return places, nil
}

func parseNode(arg string) (places []Place, err error) {
	if _, _, isURL := cutScheme(arg); isURL {
		places, err = parse(strings.TrimSuffix(arg, "/"))
	} else if indexSlash(arg) >= 0 {
		err = errPathGiven
	} else {
		places, err = parseRoute(strings.TrimSuffix(arg, ":"), "", Options{})
	}
	switch {
	case err != nil:
		return nil, err
	case places[0].Path != "":
		return nil, errPathGiven
	case places[0].Selector != nil:
		return nil, errors.New("name a node here, not a selector")
	}
	return places, nil
}

var errPathGiven = errors.New("name a node here, without a path")

// parseRoute returns the cross product of the host lists between the '+' signs.
func parseRoute(route, path string, options Options) ([]Place, error) {
	if strings.ContainsRune(path, 0) {
		return nil, errors.New("a path cannot hold a zero byte")
	}
	positions := strings.Split(route, "+")
	if hops := len(positions) - 1; hops > MaxHops {
		return nil, fmt.Errorf("the route has %d hops; the limit is %d", hops, MaxHops)
	}
	places := []Place{{Path: path, Options: options}}
	for i, position := range positions {
		var selector *Selector
		var err error
		hosts := []Host{{}}
		if i == len(positions)-1 && strings.HasPrefix(position, "@") {
			selector, err = parseSelector(position)
		} else {
			hosts, err = parseHostList(position)
		}
		if err != nil {
			return nil, err
		}
		if len(hosts) > MaxHosts/len(places) {
			return nil, errTooMany
		}
		places = extend(places, hosts, selector)
	}
	for _, p := range places {
		if err := p.checkRoute(); err != nil {
			return nil, err
		}
	}
	return places, nil
}

// extend leads each route on to each of hosts; its last node becomes a hop.
func extend(routes []Place, hosts []Host, selector *Selector) []Place {
	longer := make([]Place, 0, len(routes)*len(hosts))
	for _, p := range routes {
		if p.Host != (Host{}) {
			p.Hops = slices.Clip(slices.Concat(p.Hops, []Host{p.Host}))
		}
		p.Selector = selector
		for _, host := range hosts {
			p.Host = host
			longer = append(longer, p)
		}
	}
	return longer
}
