package place

import (
	"regexp"
	"slices"
	"strings"
)

// inventory is what the sections of Ansible's INI form say besides hosts.
type inventory struct {
	hasGroups bool
	variables map[string][]string // lines, by group
	parents   map[string][]string // by group
}

// hostLine is a line that names hosts.
type hostLine struct {
	number      int
	text, group string
}

var sectionHeader = regexp.MustCompile(`^\[([\pL_][\pL\pN_.-]*)(?::(vars|children))?\]$`)

// readInventory sorts a list's lines. Those of a list with no sections all name hosts.
func readInventory(lines []string) (hosts []hostLine, in inventory) {
	in = inventory{variables: map[string][]string{}, parents: map[string][]string{}}
	var group, kind string
	for i, line := range lines {
		switch header := sectionHeader.FindStringSubmatch(line); {
		case line == "":
		case header != nil:
			group, kind, in.hasGroups = header[1], header[2], true
		case kind == "vars":
			in.variables[group] = append(in.variables[group], line)
		case kind == "children":
			in.parents[line] = append(in.parents[line], group)
		default:
			hosts = append(hosts, hostLine{i + 1, line, group})
		}
	}
	return hosts, in
}

// login is how Ansible is told to reach a host.
type login struct{ host, user, port string }

// loginOf applies the variables of all, of the groups around a group, and then its own.
func (in inventory) loginOf(group string) (l login) {
	groups := []string{group}
	for i := 0; i < len(groups); i++ {
		for _, parent := range in.parents[groups[i]] {
			if !slices.Contains(groups, parent) {
				groups = append(groups, parent)
			}
		}
	}
	for _, group := range slices.Backward(append(groups, "all")) {
		for _, line := range in.variables[group] {
			l = l.with(line)
		}
	}
	return l
}

var loginVariable = regexp.MustCompile(`(?:^|\s)ansible_(?:ssh_)?(host|user|port)\s*=\s*("[^"]*"|'[^']*'|\S*)`)

func (l login) with(settings string) login {
	for _, match := range loginVariable.FindAllStringSubmatch(settings, -1) {
		switch value := strings.Trim(match[2], `"'`); match[1] {
		case "host":
			l.host = value
		case "user":
			l.user = value
		default:
			l.port = value
		}
	}
	return l
}

func (l login) apply(h *Host, ssh bool) error {
	if l.host != "" {
		if err := CheckName(l.host); err != nil {
			return err
		}
		h.Name = l.host
	}
	if ssh && l.user != "" && h.User == "" {
		if err := checkUser(l.user); err != nil {
			return err
		}
		h.User = l.user
	}
	if ssh && l.port != "" && h.Port == 0 {
		ports, err := parsePorts(l.port, 1)
		if err != nil {
			return err
		}
		h.Port = ports[0]
	}
	return nil
}
