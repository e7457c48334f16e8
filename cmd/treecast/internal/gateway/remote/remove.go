package remote

import (
	"context"
	"errors"
	"strings"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Delete removes one file or link.
func (n Node) Delete(ctx context.Context, name string) error {
	_, err := n.remove(ctx, name, treecast.RemoveOptions{})
	if errors.Is(err, treecast.ErrConflict) && n.isFolder(ctx, name) {
		return notAFile(name) // the node's advice is for treecast rm
	}
	return err
}

// RemoveFolder removes one that is empty.
func (n Node) RemoveFolder(ctx context.Context, name string) error {
	name = asFolder(name) // which the node insists on
	// Unlike a listing, a dry run counts the staging of a transfer too.
	if count, err := n.remove(ctx, name, treecast.RemoveOptions{Recursive: true, DryRun: true}); err != nil {
		return err
	} else if count > 1 {
		return wire.Faultf(wire.Conflict, "cannot remove %s: Directory not empty", name)
	}
	_, err := n.remove(ctx, name, treecast.RemoveOptions{Recursive: true})
	return err
}

var wildcards = strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`)

// remove escapes wildcards, which a node would expand if the name did not exist.
func (n Node) remove(ctx context.Context, name string, o treecast.RemoveOptions) (count int64, err error) {
	elements := strings.Split(name, "/")
	for i, element := range elements {
		if wire.HasWildcard(element) {
			elements[i] = wildcards.Replace(element)
		}
	}
	pattern := strings.Join(elements, "/")
	if pattern != name {
		if _, err := n.listExactly(ctx, pattern); err == nil {
			return 0, wire.Faultf(wire.Conflict, "cannot remove %s while %s exists, which the node would take for it", name, pattern)
		}
	}
	o.NoNames = true
	report, err := n.Client.Remove(ctx, []string{n.at(pattern)}, o)
	if err != nil {
		return 0, err
	}
	return report.Nodes[0].Files, nil
}
