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

var commentPattern = regexp.MustCompile(`(^|[\s\pZ])#.*`)

// ReadList reads a file of destinations, one a line: the forms of Parse, hosts
// without a path, which get defaultPath, and globus-url-copy's multicast URLs.
// A comment starts at a '#' that begins the line or follows a space.
func ReadList(path, defaultPath string) ([]Place, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return parseList(path, text, defaultPath)
}

func parseList(path, text, defaultPath string) ([]Place, error) {
	var places []Place
	number := 0
	for line := range strings.Lines(text) {
		number++
		if line = cleanLine(line); line == "" {
			continue
		}
		more, err := parseLine(line, defaultPath)
		if len(places)+len(more) > MaxHosts {
			err = errTooMany
		}
		if err != nil {
			return nil, &textfile.Mistake{Path: path, Line: number, Err: err}
		}
		places = append(places, more...)
	}
	if len(places) == 0 {
		return nil, &textfile.Mistake{Path: path, Err: errors.New("the list names no destination; write one on each line")}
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
