package place

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

// maxSlots tells MPICH's count of processes, as in host:4, from a port.
const maxSlots = 1024

// hostFileLine matches a host with no path, then a number after a colon, and then
// either settings such as slots=8, or the count and queue of Grid Engine and LSF.
var hostFileLine = regexp.MustCompile(`^((?:[^\s:\[\]]|\[[^\s\]]*\])+)(?::(\d+))?(?:[\s:]\s*([A-Za-z_][\w-]*\s*=.*)|\s+(\d+(?:\s.*)?))?$`)

// parseHostLine reads what host files write after a host, and leaves all else to parseLine.
func (l List) parseHostLine(line hostLine, in inventory) ([]Place, error) {
	match := hostFileLine.FindStringSubmatch(line.text)
	if match == nil {
		return parseLine(line.text, l.Path)
	}
	hosts, number, settings := match[1], match[2], match[3]
	if number == "" && strings.HasPrefix(line.text, hosts+":") { // host:a=b has a path
		return parseLine(line.text, l.Path)
	}
	login := in.loginOf(line.group).with(settings)
	if slots, _ := strconv.Atoi(number); number != "" && (in.hasGroups || strings.Contains(settings, "ansible_")) {
		login.port = number
	} else if number != "" && (slots < 1 || slots > maxSlots) {
		return parseLine(line.text, l.Path)
	}
	var places []Place
	for _, pattern := range fromAnsibleRanges(hosts) {
		more, err := parseLine(pattern, l.Path)
		if err != nil {
			return nil, err
		}
		if places = append(places, more...); len(places) > MaxHosts {
			return nil, errTooMany
		}
	}
	if login.host != "" && len(places) > 1 {
		return nil, errors.New("ansible_host gives several hosts one address; write each on a line of its own")
	}
	for i := range places {
		if err := login.apply(&places[i].Host, l.SSH); err != nil {
			return nil, err
		}
	}
	return places, nil
}

var (
	numberRange = regexp.MustCompile(`\[(\d+):(\d+)(?::(\d+))?\]`)
	letterRange = regexp.MustCompile(`\[([a-z]:[a-z]|[A-Z]:[A-Z])\]`)
)

// fromAnsibleRanges rewrites www[01:50:2] as www[01-50/2], and spells out db-[a:f].
func fromAnsibleRanges(pattern string) (patterns []string) {
	pattern = numberRange.ReplaceAllStringFunc(pattern, func(r string) string {
		return strings.Replace(strings.Replace(r, ":", "-", 1), ":", "/", 1)
	})
	at := letterRange.FindStringIndex(pattern)
	if at == nil || pattern[at[0]+1] > pattern[at[0]+3] {
		return []string{pattern}
	}
	rests := fromAnsibleRanges(pattern[at[1]:])
	for letter := pattern[at[0]+1]; letter <= pattern[at[0]+3] && len(patterns) <= MaxHosts; letter++ {
		for _, rest := range rests {
			patterns = append(patterns, pattern[:at[0]]+string(rune(letter))+rest)
		}
	}
	return patterns
}
