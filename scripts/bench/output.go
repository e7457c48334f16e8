//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// output is where results are kept.
type output struct {
	dir  string
	page string // takes the table between its markers; if empty, dir gets results.md
}

// update changes results.json and rewrites what is made from it.
func (o output) update(change func(results)) error {
	path := filepath.Join(o.dir, "results.json")
	all := results{}
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &all)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("read %s: %w", path, err)
	}
	change(all)
	if text, err = json.MarshalIndent(all, "", " "); err != nil {
		return err
	}
	err = errors.Join(os.MkdirAll(o.dir, 0o755), os.WriteFile(path, append(text, '\n'), 0o644), o.writeTable(all.markdown(scenarios)))
	if curves := all.curves(); len(curves) > 0 {
		err = errors.Join(err, os.WriteFile(filepath.Join(o.dir, "scaling.svg"), plot(curves), 0o644))
	}
	for _, c := range charts {
		if svg := c.draw(all); svg != nil {
			err = errors.Join(err, os.WriteFile(filepath.Join(o.dir, c.file), svg, 0o644))
		}
	}
	return err
}

func (o output) writeTable(table string) error {
	if o.page == "" {
		return os.WriteFile(filepath.Join(o.dir, "results.md"), []byte(table), 0o644)
	}
	const begin, end = "<!-- results -->", "<!-- /results -->"
	text, err := os.ReadFile(o.page)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(text), begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return fmt.Errorf("%s needs the lines %s and %s", o.page, begin, end)
	}
	return os.WriteFile(o.page, []byte(before+begin+"\n"+table+end+after), 0o644)
}
