package config

import (
	"slices"
	"testing"

	"github.com/BurntSushi/toml"

	"github.com/treecast/treecast/test/released"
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
	released.Kept(t, "keys.txt", surface)
}
