package place

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/treecast/treecast/internal/config/textfile"
)

// commentPattern matches from a '#' that begins a line or follows a space, and
// from a ';' that begins a line, as in an inventory.
var commentPattern = regexp.MustCompile(`(?m)((?:^|[\t\pZ])#.*|^[\t\pZ]*;.*)`)

// List says how to read a file of destinations.
type List struct {
	// File is "-" for standard input.
	File string
	// Path is for the hosts that are given none.
	Path string
	// SSH says that the users and ports of an inventory apply, which are ssh's.
	SSH bool
}

// Read reads one destination a line: the forms of Parse, hosts without a path,
// globus-url-copy's multicast URLs, and the lines of the host files of schedulers,
// MPI and Ansible. A destination that is repeated counts once.
func (l List) Read() ([]Place, error) {
	text, err := textfile.Read(l.File, commentPattern)
	if err != nil {
		return nil, err
	}
	return l.parse(text)
}

var yamlInventory = regexp.MustCompile(`(?m)^\s+(hosts|children):\s*$`)

func (l List) parse(text string) ([]Place, error) {
	if yamlInventory.MatchString(text) {
		return nil, &textfile.Mistake{Path: l.File, Err: errors.New("this is an inventory in YAML; give one in INI form, or one host on each line")}
	}
	lines := strings.Split(text, "\n")
	for i := range lines {
		lines[i] = cleanLine(lines[i])
	}
	hosts, inventory := readInventory(lines)
	var places []Place
	seen := map[string]bool{}
	for _, line := range hosts {
		more, err := l.parseHostLine(line, inventory)
		for _, p := range more {
			if key := p.route(Host.identity) + p.Options.query() + ":" + p.Path; !seen[key] {
				places, seen[key] = append(places, p), true
			}
		}
		if len(places) > MaxHosts {
			err = errTooMany
		}
		if err != nil {
			return nil, &textfile.Mistake{Path: l.File, Line: line.number, Err: err}
		}
	}
	if len(places) == 0 {
		return nil, &textfile.Mistake{Path: l.File, Err: errors.New("the list names no destination; write one on each line")}
	}
	if slices.ContainsFunc(places, func(p Place) bool { return p.Options.Ordered }) {
		for i := range places {
			places[i].Options.Ordered = true
		}
	}
	return places, nil
}

// cleanLine drops the comment, the spaces that show and those that do not, and
// the quotes that globus-url-copy's lists and spreadsheets put around a line.
func cleanLine(line string) string {
	line = strings.TrimFunc(commentPattern.ReplaceAllString(line, ""), func(r rune) bool {
		return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r)
	})
	if len(line) > 1 && line[0] == '"' && line[len(line)-1] == '"' {
		return strings.ReplaceAll(line[1:len(line)-1], `""`, `"`)
	}
	return line
}

func parseLine(line, defaultPath string) ([]Place, error) {
	if name, rest, isURL := cutScheme(line); isURL {
		if name != scheme && name != "gsiftp" && name != "ftp" {
			return nil, wrongScheme(name)
		}
		if strings.Contains(rest, "://") {
			return nil, errors.New("the line holds several URLs; write one destination on each line")
		}
		return parseURL(rest, defaultPath)
	}
	route, path, hasPath := cutOutside(line, ':')
	route, path = dropStraySpaces(route), strings.TrimSpace(path)
	if ip, err := netip.ParseAddr(line); err == nil && ip.Is6() {
		return nil, fmt.Errorf("an IPv6 address goes in brackets: [%s]", line)
	}
	if !hasPath {
		return parseRoute(route, defaultPath, Options{})
	}
	return parseSCP(route, path)
}
