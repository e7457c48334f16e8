package cli

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/treecast/treecast/internal/transport/wire"
)

// addHabitualFlags accepts the flags of rsync and scp that ask for what treecast does anyway.
func addHabitualFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	for name, letter := range map[string]string{
		"archive": "a", "perms": "p", "times": "t", "links": "l", "hard-links": "H", "sparse": "S", "partial-progress": "P",
		"partial": "", "progress": "", "human-readable": "", "stats": "", "mkpath": "", "numeric-ids": "", "fsync": "",
	} {
		flags.BoolP(name, letter, false, "")
		flags.Lookup(name).Hidden = true
	}
	flags.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		switch name {
		case "rsh":
			return "ssh-command"
		case "delete-after":
			return "delete"
		}
		return pflag.NormalizedName(name)
	})
}

// checkHabits notices scp's -P PORT and -l LIMIT, whose values would be taken for sources.
func checkHabits(cmd *cobra.Command, sources []string) error {
	for _, name := range []string{"partial-progress", "archive", "perms", "times", "links", "hard-links", "sparse"} {
		if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "false" {
			return wire.Usagef("--%s cannot be turned off", name)
		}
	}
	number := slices.IndexFunc(sources, func(source string) bool {
		_, notNumber := strconv.Atoi(source)
		_, absent := os.Lstat(source)
		return notNumber == nil && absent != nil
	})
	switch {
	case number < 0:
	case cmd.Flags().Changed("partial-progress"):
		return wire.Usagef("-P takes no port here; write the place as [HOST:%s]:PATH", sources[number])
	case cmd.Flags().Changed("links"):
		return wire.Usagef("-l takes no rate here; write --limit %sKbit", sources[number])
	}
	return nil
}

var letters = regexp.MustCompile(`^-[avzrptlcnqhLHSP]{2,}$`)

// withoutHumanReadable drops the h of rsync's -avh, which would print the help,
// move nothing, and exit with 0.
func withoutHumanReadable(cmd *cobra.Command, args []string) []string {
	args = slices.Clone(args)
	for i := 0; i < len(args) && args[i] != "--" && cmd.Flags().Lookup("human-readable") != nil; i++ {
		if rest := strings.ReplaceAll(args[i], "h", ""); letters.MatchString(args[i]) && rest != "-" {
			args[i] = rest
		}
	}
	return args
}

// instead says what to write for the flags of rsync and scp that treecast lacks.
var instead = []struct{ flags, advice string }{
	{"bwlimit", "write --limit, with a unit: --limit 25MB"},
	{"C", "for scp's compression write -z; for rsync's list of names to leave out, use --exclude"},
	{"i itemize-changes out-format info", "-v lists the files, and --json describes them; for an ssh key, write -e 'ssh -i FILE'"},
	{"o F", "give ssh its options with -e 'ssh -o ...'; owners are kept by a node that has keep_owners"},
	{"g owner group chown", "files belong to the node's user, unless it has keep_owners"},
	{"J", "write the jump host as a head: HEAD+HOST:PATH"},
	{"3", "copy between nodes with send --from HOST:PATH"},
	{"port", "write the place as [HOST:PORT]:PATH"},
	{"timeout contimeout", "--wait is how long a lost node is tried"},
	{"f filter", "write --include and --exclude, in the same order"},
	{"R relative", "list the paths in a file, and write --files-from FILE"},
	{"delay-updates", "files are always staged first, and --atomic switches a whole folder at once"},
	{"del delete-before delete-during delete-delay", "write --delete, which acts after the commit"},
	{"delete-excluded", "--delete spares what is excluded; remove that with treecast rm"},
	{"remove-source-files", "remove them afterwards, on a node with treecast rm"},
	{"inplace append append-verify W whole-file partial-dir", "leave it out: only the blocks that differ travel, and the same command resumes"},
	{"I ignore-times size-only", "files are compared by size and time, or with -c by content"},
	{"u update ignore-existing existing", "every file that differs is replaced; -nv lists them, and --exclude spares some"},
	{"x one-file-system max-size min-size", "leave what you do not want out with --exclude"},
	{"k K copy-dirlinks keep-dirlinks", "-L sends what links point to; at a node, name the folder that a link leads to"},
	{"A X D acls xattrs devices specials", "ACLs, extended attributes and devices are not copied; send an archive made with tar"},
	{"b backup link-dest", "no old version is kept; send to a new folder"},
	{"rsync-path", "--ssh brings its own program; for another system, give --ssh-binary"},
	{"list-only", "use treecast ls"},
}

func adviceFor(flag string) string {
	for _, habit := range instead {
		if slices.Contains(strings.Fields(habit.flags), flag) {
			return habit.advice
		}
	}
	return ""
}

// synonyms has the words by which other programs know the commands.
var synonyms = []struct{ words, command string }{
	{"put push upload mput bcast broadcast", "send"},
	{"pull fetch download mget gather", "get"},
	{"cp copy scp sync rsync", "send or get"},
	{"remove delete del rmdir", "rm"},
	{"check diff cmp compare", "verify"},
	{"list dir", "ls"},
	{"du free space", "df"},
}

var negations = regexp.MustCompile(`^(no-?|un|de|dis|in|ex|at|from-?|to-?)`)

// areOpposites tells pairs such as include and exclude from slips of the finger.
func areOpposites(a, b string) bool {
	stemA, stemB := negations.ReplaceAllString(a, ""), negations.ReplaceAllString(b, "")
	return stemA == b || stemB == a || a[:len(a)-len(stemA)] != b[:len(b)-len(stemB)] && stemA != a && stemB != b
}
