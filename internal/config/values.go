package config

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/treecast/treecast/internal/config/place"
	"github.com/treecast/treecast/internal/config/textfile"
	"github.com/treecast/treecast/internal/text/ospath"
	"github.com/treecast/treecast/internal/text/units"
)

func (t *table) text(key string) (text string) {
	decode(t, key, &text, "text in quotes")
	return text
}

func (t *table) flag(key string, byDefault bool) bool {
	value := byDefault
	decode(t, key, &value, "true or false, without quotes")
	return value
}

func (t *table) count(key string) (n int) {
	if decode(t, key, &n, "a whole number, without quotes") && (n < 0 || n > math.MaxInt32) {
		t.fail(key, fmt.Errorf("%d is not a number from 0 to %d", n, math.MaxInt32))
	}
	return n
}

func (t *table) size(key string) int64 {
	var text textOrInteger
	decode(t, key, &text, `a size, such as "512MiB"`)
	return convert(t, key, string(text), units.ParseSize)
}

func (t *table) duration(key string) time.Duration {
	d, _ := t.optionalDuration(key)
	return d
}

func (t *table) optionalDuration(key string) (d time.Duration, given bool) {
	var text string
	decode(t, key, &text, `a duration in quotes, such as "30s"`)
	return convert(t, key, text, units.ParseDuration), text != ""
}

func (t *table) choice(key string, choices ...string) string {
	text := t.text(key)
	choice := strings.ToLower(text)
	if choice != "" && !slices.Contains(choices, choice) {
		t.fail(key, textfile.Unknown("value", text, choices))
	}
	return choice
}

func (t *table) checkedText(key string, check func(string) error) string {
	return convert(t, key, t.text(key), func(text string) (string, error) { return text, check(text) })
}

func (t *table) file(key string) string { return convert(t, key, t.text(key), t.doc.resolve) }

func (t *table) hosts(key string) []place.Host {
	return slices.Concat(list(t, key, place.ParseHosts)...)
}

// texts reads a list, for which a single text may stand.
func (t *table) texts(key string) (texts []string) {
	var single string
	if value, present := t.values[key]; present && t.doc.meta.PrimitiveDecode(value, &single) == nil {
		t.known = append(t.known, key)
		return []string{single}
	}
	decode(t, key, &texts, `a list of texts, such as ["a", "b"]`)
	return texts
}

func list[T any](t *table, key string, parse func(string) (T, error)) (values []T) {
	for _, text := range t.texts(key) {
		if text == "" {
			t.fail(key, errors.New("an entry is empty; write [] for none"))
		}
		values = append(values, convert(t, key, text, parse))
	}
	return values
}

// convert parses text unless it is empty.
func convert[T any](t *table, key, text string, parse func(string) (T, error)) (value T) {
	if text == "" {
		return value
	}
	value, err := parse(text)
	if err != nil {
		t.fail(key, err)
	}
	return value
}

// resolve makes a path absolute, from the file's folder or, after ~/, from home.
func (d *document) resolve(path string) (string, error) {
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		home, err := os.UserHomeDir()
		return resolved(home + "/" + rest), err
	}
	if filepath.IsAbs(path) {
		return resolved(path), nil
	}
	return resolved(d.dir + "/" + path), nil
}

// resolved cleans by its spelling alone a path whose folders do not exist yet.
func resolved(path string) string { return filepath.Clean(ospath.Plain(path)) }

type textOrInteger string

func (s *textOrInteger) UnmarshalTOML(value any) error {
	switch value := value.(type) {
	case string:
		*s = textOrInteger(value)
	case int64:
		*s = textOrInteger(strconv.FormatInt(value, 10))
	default:
		return errors.New("neither text nor an integer")
	}
	return nil
}
