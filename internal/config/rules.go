package config

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"github.com/treecast/treecast/internal/config/place"
)

// Access grants rights to the clients whose names match a pattern.
type Access struct {
	Clients     []string // patterns for path.Match
	Read, Write []string // absolute, clean paths, or prefixes in buckets
	Forward     bool
}

func readAccess(tables []*table) (rules []Access) {
	for _, t := range tables {
		rule := Access{
			Clients: list(t, "clients", parseNamePattern),
			Read:    list(t, "read", parseGranted),
			Write:   list(t, "write", parseGranted),
			Forward: t.flag("forward", false),
		}
		t.refuseUnknownKeys()
		if len(rule.Clients) == 0 {
			t.failAt(t.path, errors.New(`the rule names no clients; write clients = ["*"] for all`))
		}
		rules = append(rules, rule)
	}
	return rules
}

func readNames(tables []*table) (rules []place.Rule) {
	for _, t := range tables {
		rule := place.Rule{
			Host:    t.checkedText("host", place.CheckName),
			Prefix:  t.text("prefix"),
			Nodes:   strings.Join(list(t, "nodes", checkedHostList), ","),
			Port:    t.count("port"),
			Via:     list(t, "via", checkedHostList),
			Path:    t.text("path"),
			Striped: t.flag("striped", false),
		}
		t.refuseUnknownKeys()
		if err := rule.Check(); err != nil {
			t.failAt(t.path, err)
		}
		rules = append(rules, rule)
	}
	return rules
}

func checkedHostList(text string) (string, error) {
	_, err := place.ParseHosts(text)
	return text, err
}

func parseNamePattern(text string) (string, error) {
	if _, err := path.Match(text, ""); err != nil {
		return "", fmt.Errorf(`%q is not a pattern; write it like "alice" or "ci-*"`, text)
	}
	return text, nil
}

func parseGranted(text string) (string, error) {
	if place.IsBucket(text) {
		return BucketPrefix(text)
	}
	return parseAbsolutePath(text)
}

func parseAbsolutePath(text string) (string, error) {
	if !path.IsAbs(text) {
		return "", fmt.Errorf("%q is not an absolute path", text)
	}
	return path.Clean(text), nil
}
