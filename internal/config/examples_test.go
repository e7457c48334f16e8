package config

import (
	"reflect"
	"regexp"
	"slices"
	"testing"
)

const (
	nodeExample   = "../../configs/node.toml"
	clientExample = "../../configs/client.toml"
)

// uncommented switches on every setting of an example; prose follows "# ".
func uncommented(t *testing.T, path string) string {
	t.Helper()
	return regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(read(t, path), "$1")
}

func TestExamplesShowTheDefaults(t *testing.T) {
	for _, path := range []string{nodeExample, save(t, uncommented(t, nodeExample))} {
		got, err := LoadNode(path)
		got.Labels, got.Access, got.Names, got.AfterCommit = map[string]string{}, nil, nil, nil
		if !reflect.DeepEqual(got, DefaultNode()) || err != nil {
			t.Errorf("got  %+v, %v\nwant %+v", got, err, DefaultNode())
		}
	}
	want, err := LoadClient()
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{clientExample, save(t, uncommented(t, clientExample))} {
		got, err := LoadClient(path)
		got.Names = nil
		if !reflect.DeepEqual(got, want) || err != nil {
			t.Errorf("got  %+v, %v\nwant %+v", got, err, want)
		}
	}
}

func TestExamplesShowEveryKey(t *testing.T) {
	check := func(path string, reader func(top *table) []*table) {
		err := parse(path, uncommented(t, path), func(top *table) {
			for _, shown := range append(reader(top), top) {
				for _, key := range shown.known {
					if _, ok := shown.values[key]; !ok {
						t.Errorf("%s lacks %s", path, append(shown.path, key))
					}
				}
			}
		})
		if err != nil {
			t.Error(err)
		}
	}
	check(nodeExample, func(top *table) []*table {
		readNode(top)
		log, limits, access, names := top.section("log"), top.section("limits"), top.sections("access"), top.sections("names")
		readLog(log)
		readLimits(limits)
		readAccess(access)
		readNames(names)
		hooks := top.sections("after_commit")
		readAfterCommit(hooks)
		return slices.Concat(access, names, hooks, []*table{log, limits})
	})
	check(clientExample, func(top *table) []*table {
		new(Client).fillFrom(top)
		names := top.sections("names")
		readNames(names)
		return names
	})
}
