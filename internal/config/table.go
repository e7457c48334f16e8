package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/BurntSushi/toml"

	"github.com/treecast/treecast/internal/config/textfile"
)

// table is the top of a file, a [table], or one of several [[tables]].
type table struct {
	doc        *document
	path       toml.Key // empty at the top
	occurrence int
	values     map[string]toml.Primitive
	known      []string // the keys asked for so far
}

var errBelongsAtTop = errors.New("this setting belongs above the first [table] of the file")

func (t *table) fail(key string, err error) {
	t.failAt(append(slices.Clip(t.path), key), err)
}

func (t *table) failAt(path toml.Key, err error) {
	t.report(path, fmt.Errorf("%s: %w", path, err))
}

func (t *table) report(path toml.Key, err error) {
	if t.doc.mistake == nil {
		t.doc.mistake = &textfile.Mistake{Path: t.doc.path, Line: t.doc.line(path, t.occurrence), Err: err}
	}
}

// decode reports whether key is there with a value of into's type.
func decode[T any](t *table, key string, into *T, expected string) bool {
	t.known = append(t.known, key)
	value, present := t.values[key]
	if present && t.doc.meta.PrimitiveDecode(value, into) != nil {
		t.fail(key, fmt.Errorf("expected %s", expected))
		return false
	}
	return present
}

func (t *table) keys() []string { return slices.Sorted(maps.Keys(t.values)) }

func (t *table) refuseUnknownKeys() {
	for _, key := range t.keys() {
		switch {
		case slices.Contains(t.known, key):
		case slices.Contains(t.doc.top.known, key):
			t.fail(key, errBelongsAtTop)
		default:
			t.report(append(slices.Clip(t.path), key), textfile.Unknown("key", key, t.known))
		}
	}
}

// section returns the [key] table, which is empty if the file has none.
func (t *table) section(key string) *table {
	section := &table{doc: t.doc, path: toml.Key{key}}
	expected := "a table, headed [" + key + "]"
	// The library leaves a map nil, with no error, when the value is no table.
	if decode(t, key, &section.values, expected) && section.values == nil {
		t.fail(key, fmt.Errorf("expected %s", expected))
	}
	return section
}

// sections returns the [[key]] tables.
func (t *table) sections(key string) []*table {
	var all []map[string]toml.Primitive
	expected := "tables, each headed [[" + key + "]]"
	decode(t, key, &all, expected)
	sections := make([]*table, len(all))
	for i, values := range all {
		if values == nil {
			t.fail(key, fmt.Errorf("expected %s", expected))
		}
		sections[i] = &table{doc: t.doc, path: toml.Key{key}, occurrence: i, values: values}
	}
	return sections
}
