package place

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var spacedSeparator = regexp.MustCompile(`[\s\pZ]*([,+])[\s\pZ]*`)

// ParseHosts reads a list such as a,b:9000,gpu[01-16],[::1]:7, keeping its order.
func ParseHosts(list string) ([]Host, error) {
	hosts, err := parseHostList(dropStraySpaces(list))
	if err != nil {
		return nil, fmt.Errorf("%q: %w", list, err)
	}
	return hosts, nil
}

func dropStraySpaces(hosts string) string {
	return spacedSeparator.ReplaceAllString(strings.TrimSpace(hosts), "$1")
}

func parseHostList(list string) ([]Host, error) {
	var hosts []Host
	for _, item := range splitOutside(list, ',') {
		more, err := parseHostPattern(item, MaxHosts-len(hosts))
		if err != nil {
			return nil, err
		}
		hosts = append(hosts, more...)
	}
	return hosts, nil
}

// parseHostPattern reads [user@]name[:port], with ranges in the name and the port.
func parseHostPattern(item string, limit int) ([]Host, error) {
	var user string
	if at := strings.LastIndexByte(item, '@'); at == 0 {
		return nil, fmt.Errorf("%q: a selector stands alone at the end of a route, as in @all:data/", item)
	} else if at > 0 {
		user, item = item[:at], item[at+1:]
		if err := checkUser(user); err != nil {
			return nil, err
		}
	}
	if inner, ok := unbracket(item); ok && !isIPv6Pattern(inner) {
		item = inner // [name:port]
	}
	if isIPv6Pattern(item) {
		return nil, fmt.Errorf("%q has too many colons; an IPv6 address goes in brackets, as in [fd00::5]", item)
	}
	namePattern, portPattern, hasPort := cutOutside(item, ':')
	if inner, ok := unbracket(namePattern); ok {
		namePattern = inner
	}
	ports := []int{0}
	if hasPort {
		var err error
		if ports, err = parsePorts(portPattern, limit); err != nil {
			return nil, err
		}
	}
	names, err := expand(namePattern, limit/len(ports))
	if err != nil {
		return nil, err
	}
	hosts := make([]Host, 0, len(names)*len(ports))
	for _, name := range names {
		if err := CheckName(name); err != nil {
			return nil, err
		}
		for _, port := range ports {
			hosts = append(hosts, Host{User: user, Name: name, Port: port})
		}
	}
	return hosts, nil
}

func parsePorts(pattern string, limit int) ([]int, error) {
	texts, err := expand(pattern, limit)
	if err != nil {
		return nil, err
	}
	ports := make([]int, len(texts))
	for i, text := range texts {
		port, err := strconv.ParseUint(text, 10, 16)
		if err != nil || port == 0 {
			return nil, fmt.Errorf("port %q is not a number from 1 to 65535", text)
		}
		ports[i] = int(port)
	}
	return ports, nil
}

// unbracket removes a pair of brackets around all of s, unless they are a range's.
func unbracket(s string) (inner string, ok bool) {
	if !strings.HasPrefix(s, "[") {
		return s, false
	}
	inner, rest, closed := cutOutside(s[1:], ']')
	return inner, closed && rest == "" && strings.Trim(inner, "0123456789,-/") != ""
}

func isIPv6Pattern(s string) bool { return len(splitOutside(s, ':')) > 2 }
