package e2e

import (
	"flag"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/dataset"
)

var drawsFlag = flag.Int("draws", 12, "how many filters TestFiltersFollowRsync draws for each seed")

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

// drawTree gives a name the same kind in every tree: those with a dot are files.
func drawTree(random *rand.Rand, top string) {
	check(os.MkdirAll(top, 0o755))
	for range 14 {
		dir := top
		for range random.IntN(4) {
			dir += "/" + pick(random, "a", "b", "ab")
		}
		put(dir+"/"+pick(random, "a.c", "b.c", "a.o", "x y.o"), nil)
	}
}

func drawPattern(random *rand.Rand) string {
	var elements []string
	for range pick(random, 1, 1, 1, 2, 2, 3) {
		elements = append(elements, pick(random, "a", "b", "ab", "*", "*", "**", "*.c", "*.o", "a*", "?", "[ab].c", "src"))
	}
	return pick(random, "", "", "", "/") + strings.Join(elements, "/") + pick(random, "", "", "", "/", "/***")
}

func names(top string) []string { return slices.Sorted(maps.Keys(snapshot(top))) }

func TestFiltersFollowRsync(t *testing.T) {
	if _, err := exec.LookPath("rsync"); err != nil {
		t.Skip("rsync is not installed")
	}
	eachSeed(t, 4, func(c *cluster, random *rand.Rand) {
		n := c.node("n")
		for range *drawsFlag {
			source, theirs, ours := filepath.Join(c.TempDir(), "src"), c.TempDir(), must(os.MkdirTemp(n.root, ""))
			drawTree(random, source)
			var o treecast.Options
			arguments := []string{"-a"}
			for range random.IntN(5) {
				pattern := drawPattern(random)
				switch random.IntN(9) {
				case 0:
					o.Exclude, arguments = append(o.Exclude, "!"), append(arguments, "--exclude=!")
				case 1, 2, 3, 4:
					o.Exclude, arguments = append(o.Exclude, dataset.Including(pattern)), append(arguments, "--include="+pattern)
				default:
					o.Exclude, arguments = append(o.Exclude, pattern), append(arguments, "--exclude="+pattern)
				}
			}
			if random.IntN(2) == 0 {
				for range 1 + random.IntN(4) {
					name := pick(random, names(source)...)
					if !strings.Contains(path.Base(name), ".") {
						name += pick(random, "", "/")
					}
					o.Files = append(o.Files, pick(random, "", "", "./", "/")+name)
				}
				arguments = append(arguments, "--files-from="+put(source+".list", []byte(strings.Join(o.Files, "\n"))))
				if o.Recursive = random.IntN(2) == 0; o.Recursive {
					arguments = append(arguments, "-r")
				}
			} else if o.Delete = random.IntN(2) == 0; o.Delete {
				seed := random.Uint64()
				for _, old := range []string{theirs, ours} {
					drawTree(rand.New(rand.NewPCG(seed, 0)), old+"/src")
				}
				arguments = append(arguments, "--delete")
			}
			from := source + pick(random, "", "/")
			if out, err := exec.CommandContext(c.ctx, "rsync", append(arguments, from, theirs+"/")...).CombinedOutput(); err != nil {
				c.Fatalf("rsync %q with %q: %v\n%s", arguments, o.Files, err, out)
			}
			c.send(from, []string{n.at(ours + "/")}, o)
			if got, want := names(ours), names(theirs); !slices.Equal(got, want) {
				c.Fatalf("%q with %q from %s gives\n%q, and rsync\n%q", arguments, o.Files, from, got, want)
			}
		}
	})
}

func TestListedFiles(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	n, dir := c.node("n"), c.model()
	check(os.Symlink("sub", dir+"/latest"))
	put(n.path("sub/stale"), nil)
	put(n.path("other"), nil)
	report, err := c.try(dir, []string{n.at("")}, treecast.Options{Files: []string{"latest/a", "gone/x", "sub/c"}})
	c.fails(err, treecast.ErrIncomplete)
	if len(report.Unsent) != 2 || report.Unsent[0].Path != "gone/x" || report.Unsent[1].Path != "sub/c" {
		t.Errorf("unsent: %+v", report.Unsent)
	}
	c.send(dir, []string{n.at("")}, treecast.Options{Files: []string{"sub"}, Recursive: true, Delete: true})
	if got, want := strings.Join(names(n.root), " "), ". latest latest/a other sub sub/a sub/b"; got != want {
		t.Errorf("it holds %s, want %s", got, want)
	}
	for _, files := range [][]string{{}, {"../x"}, {"a/./b"}} {
		_, err := c.try(dir, []string{n.at("")}, treecast.Options{Files: files})
		c.fails(err, treecast.ErrUsage, "list of files")
	}
}
