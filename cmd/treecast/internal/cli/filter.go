package cli

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/config/textfile"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// filterOptions are the flags that choose what is read from the source.
type filterOptions struct {
	rules     []rule // in the order given
	filesFrom string
	zeroEnded bool
}

// rule is a pattern, or a file of them.
type rule struct {
	text            string
	include, isFile bool
}

// ruleFlag adds to one list, whichever of the flags is used.
type ruleFlag struct {
	rules *[]rule
	like  rule
}

func (f ruleFlag) Set(text string) error {
	if f.like.text = text; text == "" {
		return errors.New("it is empty")
	}
	*f.rules = append(*f.rules, f.like)
	return nil
}

func (f ruleFlag) String() string {
	if len(*f.rules) == 0 {
		return ""
	}
	return (*f.rules)[len(*f.rules)-1].text
}

func (ruleFlag) Type() string { return "stringArray" }

func (o *filterOptions) addFlags(cmd *cobra.Command, options *treecast.Options) {
	flags := cmd.Flags()
	flags.Var(ruleFlag{&o.rules, rule{}}, "exclude", "leave out what matches `GLOB`, as in rsync; the first rule that matches decides")
	flags.Var(ruleFlag{&o.rules, rule{include: true}}, "include", "keep what matches `GLOB` from the later rules")
	flags.Var(ruleFlag{&o.rules, rule{isFile: true}}, "exclude-from", "read patterns to exclude from `FILE`")
	flags.Var(ruleFlag{&o.rules, rule{include: true, isFile: true}}, "include-from", "read patterns to include from `FILE`")
	flags.StringVar(&o.filesFrom, "files-from", "", "take only the paths that `FILE` lists, inside the source folder")
	flags.BoolVarP(&o.zeroEnded, "from0", "0", false, "the entries of those files end in zero bytes")
	flags.BoolVarP(&options.Recursive, "recursive", "r", false, "with --files-from, also take all in the folders listed")
	flags.BoolVarP(&options.CopyLinks, "copy-links", "L", false, "take what links point to")
	flags.BoolVar(&options.CopyUnsafeLinks, "copy-unsafe-links", false, "do so only for links that lead out of the dataset")
	flags.Var(size(&options.Offset).orZero(), "offset", "start this far into one file")
	flags.Var(size(&options.Length), "length", "take this much of one file")
}

// readLists puts the rules and the listed files in the options.
func (o *filterOptions) readLists(options *treecast.Options, sources []string) (err error) {
	inputs := append([]string{o.filesFrom, options.ToFile}, sources...)
	for _, r := range o.rules {
		if r.isFile {
			inputs = append(inputs, r.text)
		}
	}
	if i := slices.Index(inputs, textfile.Stdin); i >= 0 && slices.Contains(inputs[i+1:], textfile.Stdin) {
		return wire.Usagef("- is given twice, but standard input can be read only once")
	}
	for _, r := range o.rules {
		patterns := []string{r.text}
		if r.isFile {
			if patterns, err = textfile.ReadNames(r.text, o.zeroEnded); err != nil {
				return wire.AsUsage(err)
			}
		}
		for _, pattern := range patterns {
			if r.include {
				pattern = dataset.Including(pattern)
			}
			options.Exclude = append(options.Exclude, pattern)
		}
	}
	if o.filesFrom != "" {
		options.Files, err = textfile.ReadNames(o.filesFrom, o.zeroEnded)
	}
	return wire.AsUsage(err)
}
