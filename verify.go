package treecast

import (
	"context"

	"github.com/treecast/treecast/internal/request"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Copy is what was found at one node. Its Err matches [ErrDiffers] if there are differences.
type Copy struct {
	Verdict
	// Files counts its files and links, and Bytes their size.
	Files, Bytes int64
	// Differences lists the first thousand of DifferenceCount, or all with [Options.NameFiles].
	Differences     []Difference
	DifferenceCount int64
}

// Difference is a name, by its path in the dataset, at which a copy is not as it should be.
type Difference struct {
	Path string
	// Kind is "differs", "missing", "extra", "unreadable" (there or at the source),
	// or "disputed" if there is no source and no version is held by the most nodes.
	Kind   string
	Folder bool
}

// Verify reports whether each destination holds exactly what [Client.Send] would
// put there: the same names, link targets and contents, whatever their times and
// modes. It changes nothing, only hashes travel, and it needs the right to read.
// The options that choose files and reach nodes apply.
func (c *Client) Verify(ctx context.Context, from Source, to []string, o Options) (*FleetReport[Copy], error) {
	answers, err := c.requests.Verify(ctx, o.request(from, to), o.IgnoreExtra)
	return newFleetReport(answers, o.newCopy), err
}

// Compare is [Client.Verify] with no source: for each name, the version that the
// most nodes hold counts as right. If nodes disagree, the error matches [ErrPartial].
func (c *Client) Compare(ctx context.Context, remotes []string, o Options) (*FleetReport[Copy], error) {
	answers, err := c.requests.Compare(ctx, o.request(Source{}, remotes), o.IgnoreExtra)
	return newFleetReport(answers, o.newCopy), err
}

func (o Options) newCopy(v Verdict, found request.Findings) Copy {
	c := Copy{Verdict: v, Files: found.Files, Bytes: found.Bytes, DifferenceCount: int64(len(found.Differences))}
	if !o.NameFiles {
		found.Differences = found.Differences[:min(len(found.Differences), wire.MaxNamed)]
	}
	for _, d := range found.Differences {
		c.Differences = append(c.Differences, Difference{d.Path, string(d.How), d.Kind == wire.FolderItem})
	}
	return c
}
