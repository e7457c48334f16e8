package config

import (
	"cmp"
	"errors"
	"strings"
	"time"
)

// AfterCommit is a command that a node runs once a dataset has changed.
type AfterCommit struct {
	Path    string // empty stands for any
	Command []string
	Timeout time.Duration
}

func readAfterCommit(tables []*table) (hooks []AfterCommit) {
	for _, t := range tables {
		hook := AfterCommit{Path: t.file("path"), Command: t.texts("command"), Timeout: cmp.Or(t.duration("timeout"), time.Minute)}
		t.refuseUnknownKeys()
		switch {
		case len(hook.Command) == 0 || hook.Command[0] == "":
			t.failAt(t.path, errors.New(`it names no program; write, say, command = ["reload-model", "--graceful"]`))
		case strings.Contains(hook.Command[0], "/"):
			hook.Command[0] = convert(t, "command", hook.Command[0], t.doc.resolve)
		case strings.Contains(hook.Command[0], " "):
			t.fail("command", errors.New(`no shell reads it, so write each word apart, such as ["reload-model", "--graceful"]`))
		}
		hooks = append(hooks, hook)
	}
	return hooks
}
