package gsi

import (
	"errors"
	"regexp"
	"strings"

	"github.com/treecast/treecast/internal/config/textfile"
)

// Gridmap says which local names each subject may use.
type Gridmap struct{ entries []mapping }

type mapping struct {
	subject Subject
	names   []string
}

var (
	gridmapLine  = regexp.MustCompile(`^(?:"((?:[^"\\]|\\.)+)"|(/\S+))\s+([^\s,"/#]+(?:\s*,\s*[^\s,"/#]+)*)\s*(?:#.*)?$`)
	commentLines = regexp.MustCompile(`(?m)^[ \t]*(#.*)`)
	unescape     = strings.NewReplacer(`\"`, `"`, `\\`, `\`)
)

// ReadGridmap reads a grid-mapfile.
func ReadGridmap(path string) (Gridmap, error) {
	text, err := textfile.Read(path, commentLines)
	if err != nil {
		return Gridmap{}, err
	}
	var g Gridmap
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		parts := gridmapLine.FindStringSubmatch(line)
		if parts == nil {
			return Gridmap{}, &textfile.Mistake{Path: path, Line: i + 1,
				Err: errors.New(`write a subject in double quotes and then names without slashes, as in "/O=Grid/CN=Alice" alice`)}
		}
		subject := Subject(escapeNonASCII(unescape.Replace(parts[1] + parts[2])))
		g.entries = append(g.entries, mapping{subject, strings.Fields(strings.ReplaceAll(parts[3], ",", " "))})
	}
	return g, nil
}

// Names returns the subject's local names, the default first.
func (g Gridmap) Names(subject Subject) (names []string) {
	for _, entry := range g.entries {
		if entry.subject.Is(subject) {
			names = append(names, entry.names...)
		}
	}
	return names
}
