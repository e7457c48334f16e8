package cli

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast/internal/text/units"
)

// number is a flag's value that is written with a unit. Zero means "not given"
// to the Go API, so it is refused unless it has a meaning of its own.
type number[T ~int | ~int64] struct {
	target    *T
	kind      string
	parse     func(string) (T, error)
	allowZero bool
}

func count(target *int) number[int] {
	return number[int]{target: target, kind: "N", parse: func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil {
			return 0, fmt.Errorf("%q is not a whole number", text)
		}
		return n, nil
	}}
}

func size(target *int64) number[int64] {
	return number[int64]{target: target, kind: "SIZE", parse: units.ParseSize}
}

func rate(target *int64) number[int64] {
	return number[int64]{target: target, kind: "RATE", parse: units.ParseRate}
}

func duration(target *time.Duration) number[time.Duration] {
	return number[time.Duration]{target: target, kind: "DURATION", parse: units.ParseDuration}
}

func (n number[T]) orZero() number[T] {
	n.allowZero = true
	return n
}

func (n number[T]) Set(text string) error {
	value, err := n.parse(text)
	if err != nil {
		return err
	}
	if value <= 0 && !n.allowZero {
		return errors.New("it must be more than zero; leave the flag out for the default")
	}
	*n.target = value
	return nil
}

func (n number[T]) String() string { return strconv.FormatInt(int64(*n.target), 10) }
func (n number[T]) Type() string   { return n.kind }

// choice is a flag's value that is one of a few words.
type choice struct {
	target *string
	words  []string
}

func addChoice(cmd *cobra.Command, target *string, name, usage string, words ...string) {
	cmd.Flags().Var(choice{target, words}, name, usage)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)))
}

func (c choice) Set(text string) error {
	if !slices.Contains(c.words, text) {
		last := len(c.words) - 1
		return fmt.Errorf("%q is unknown; choose %s or %s", text, strings.Join(c.words[:last], ", "), c.words[last])
	}
	*c.target = text
	return nil
}

func (c choice) String() string { return *c.target }
func (c choice) Type() string   { return strings.Join(c.words, "|") }
