package place

import (
	"cmp"
	"fmt"
	"math"
	"path"
	"slices"
	"strings"
)

// Rule is a name that an administrator defines: it leads from a friendly host
// and path to the nodes that really hold the data.
type Rule struct {
	Host    string   // the friendly name
	Prefix  string   // the paths it covers; empty for all
	Nodes   string   // a host list; empty for Host itself
	Port    int      // for nodes that Nodes gives none
	Via     []string // hops on the way to the nodes
	Path    string   // replaces Prefix; empty leaves the path as it is
	Striped bool     // the nodes share one file system
}

// Check reports what is wrong with the rule.
func (r Rule) Check() error {
	_, err := r.targets()
	return err
}

// targets returns the real nodes with their routes.
func (r Rule) targets() ([]Place, error) {
	if err := CheckName(r.Host); err != nil {
		return nil, fmt.Errorf("host: %w", err)
	}
	if r.Port < 0 || r.Port > math.MaxUint16 {
		return nil, fmt.Errorf("port %d is not a number from 1 to 65535", r.Port)
	}
	for _, p := range []string{r.Prefix, r.Path} {
		if slices.Contains(elements(p), "..") || strings.ContainsRune(p, 0) {
			return nil, fmt.Errorf(`%q: prefix and path cannot hold ".." or a zero byte`, p)
		}
	}
	nodes, err := ParseHosts(cmp.Or(r.Nodes, Host{Name: r.Host}.String()))
	if err != nil {
		return nil, fmt.Errorf("nodes: %w", err)
	}
	var hops []Host
	if len(r.Via) > 0 {
		if hops, err = ParseHosts(strings.Join(r.Via, ",")); err != nil {
			return nil, fmt.Errorf("via: %w", err)
		}
	}
	targets := make([]Place, len(nodes))
	for i, node := range nodes {
		node.Port = cmp.Or(node.Port, r.Port)
		if targets[i], err = (Place{Host: node}).Via(hops); err != nil {
			return nil, err
		}
	}
	return targets, CheckDistinct(targets)
}

// Translate applies the rule for p's host whose prefix covers the most whole
// elements of p's path, the earlier on a tie. With no such rule it returns p
// alone and nil. The hops, user, port and options that p was given are kept.
func Translate(p Place, rules []Rule) (out []Place, rule *Rule, err error) {
	if rule = bestRule(p, rules); rule == nil {
		return []Place{p}, nil, nil
	}
	if out, err = rule.apply(p); err != nil {
		return nil, nil, fmt.Errorf("name %q: %w", rule.Host+":"+rule.Prefix, err)
	}
	return out, rule, nil
}

func bestRule(p Place, rules []Rule) (best *Rule) {
	if p.Selector != nil {
		return nil
	}
	host, given, longest := Host{Name: p.Host.Name}.identity(), elements(p.Path), -1
	for i, rule := range rules {
		prefix := elements(rule.Prefix)
		covers := len(prefix) <= len(given) && slices.Equal(prefix, given[:len(prefix)])
		if covers && len(prefix) > longest && (Host{Name: rule.Host}).identity() == host {
			best, longest = &rules[i], len(prefix)
		}
	}
	return best
}

func (r Rule) apply(p Place) ([]Place, error) {
	realPath, err := r.replacePrefix(p.Path)
	if err != nil {
		return nil, err
	}
	targets, err := r.targets()
	if err != nil {
		return nil, err
	}
	for i, target := range targets {
		target.Host.User = cmp.Or(p.Host.User, target.Host.User)
		target.Host.Port = cmp.Or(p.Host.Port, target.Host.Port)
		target.Path, target.Options = realPath, p.Options
		if targets[i], err = target.Via(p.Hops); err != nil {
			return nil, err
		}
	}
	return targets, nil
}

func (r Rule) replacePrefix(given string) (string, error) {
	rest := path.Clean("./" + strings.Join(elements(given)[len(elements(r.Prefix)):], "/"))
	if rest == ".." || strings.HasPrefix(rest, "../") {
		return "", fmt.Errorf(`path %q climbs out of the name with ".."`, given)
	}
	if r.Path == "" {
		return given, nil
	}
	replaced := path.Join(r.Path, rest)
	if replaced != "/" && ArrivalName(given) == "" {
		replaced += "/"
	}
	return replaced, nil
}

// elements splits a path into its names, after "/" if it is absolute. A leading
// "~" is no name: it stands for where relative paths start.
func elements(p string) []string {
	names := slices.DeleteFunc(strings.Split(strings.TrimPrefix(p+"/", "~/"), "/"), func(name string) bool { return name == "" || name == "." })
	if path.IsAbs(p) {
		return slices.Insert(names, 0, "/")
	}
	return names
}
