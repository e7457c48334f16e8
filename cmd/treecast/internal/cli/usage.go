package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transport/wire"
)

func unknownCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	// Any two letters are two slips away from any others.
	root.SuggestionsMinimumDistance = min(2, len(args[0])/2)
	near := root.SuggestionsFor(args[0])
	for _, synonym := range synonyms {
		if !root.HasParent() && slices.Contains(strings.Fields(synonym.words), strings.ToLower(args[0])) {
			near = []string{synonym.command}
		}
	}
	if len(near) > 0 {
		return wire.Usagef("unknown command %q; did you mean %s?", args[0], strings.Join(near, " or "))
	}
	return wire.Usagef("unknown command %q", args[0])
}

func explainFlagError(cmd *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		return wire.Usagef("--%s: %w", invalid.GetFlag().Name, invalid.Unwrap())
	}
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	if !cmd.HasParent() && cmd.Flags().NArg() > 0 {
		return unknownCommand(cmd, cmd.Flags().Args()) // the flag may well be right
	}
	typed := unknown.GetSpecifiedName()
	if advice := adviceFor(typed); advice != "" && cmd.Flags().Lookup("archive") != nil {
		return fmt.Errorf("%w; %s", err, advice)
	}
	if letters := unknown.GetSpecifiedShortnames(); letters != "" {
		typed = letters
	}
	nearest, least := "", min(3, len(typed)/2+1)
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if distance := levenshtein.ComputeDistance(typed, flag.Name); distance < least && !flag.Hidden && !areOpposites(typed, flag.Name) {
			nearest, least = flag.Name, distance
		}
	})
	if nearest == "" {
		return err
	}
	return fmt.Errorf("%w; did you mean --%s?", err, nearest)
}

// arguments checks the arguments against their names. Those in brackets may be
// left out.
func arguments(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) > len(names) {
			return wire.Usagef("unexpected argument %s", safetext.Name(args[len(names)]))
		}
		for i, name := range names {
			if i < len(args) && args[i] == "" {
				return wire.Usagef("%s is empty", strings.Trim(name, "[]"))
			}
			if i >= len(args) && !strings.HasPrefix(name, "[") {
				return wire.Usagef("%s is missing; write: %s", name, cmd.UseLine())
			}
		}
		return nil
	}
}

// checkFlags refuses an empty value, which is more often an unset variable of
// the shell than a wish for the default. An empty --path is a node's first root.
func checkFlags(cmd *cobra.Command) (err error) {
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		values := []string{flag.Value.String()}
		if list, ok := flag.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, value := range values {
			if value == "" && flag.Name != "path" {
				err = wire.Usagef("--%s is empty", flag.Name)
			}
		}
	})
	if err != nil {
		return err
	}
	return cmd.ValidateRequiredFlags()
}

func require(cmd *cobra.Command, flags ...string) {
	for _, name := range flags {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
}
