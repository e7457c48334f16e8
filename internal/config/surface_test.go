package config

import (
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
)

// A reader asks for every key that it knows, even of an empty table.
func TestReleasedKeysAreKept(t *testing.T) {
	var surface []string
	for where, reader := range map[string]func(*table){
		"node":            func(t *table) { readNode(t) },
		"node [log]":      func(t *table) { readLog(t) },
		"node [limits]":   func(t *table) { readLimits(t) },
		"node [[access]]": func(t *table) { readAccess([]*table{t}) },
		"both [[names]]":  func(t *table) { readNames([]*table{t}) },
		"client":          new(Client).fillFrom,
	} {
		empty := &table{doc: &document{}, path: toml.Key{where}}
		reader(empty)
		for _, key := range empty.known {
			surface = append(surface, where+" "+key)
		}
	}
	slices.Sort(surface)
	released := strings.Split(strings.TrimSpace(read(t, "testdata/v1/keys.txt")), "\n")
	for _, line := range released {
		if !slices.Contains(surface, line) {
			t.Errorf("released, but now gone or changed: %s", line)
		}
	}
	for _, line := range surface {
		if !slices.Contains(released, line) {
			t.Logf("not in the fixture: %s", line)
		}
	}
}
