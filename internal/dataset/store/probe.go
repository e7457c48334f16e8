package store

import (
	"context"
	"path"
	"slices"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// probe settles which sightings are certain.
func (v *surveyor) probe(ctx context.Context, sightings []sighting) error {
	top, made := v.final.top, map[string]string{}
	probes := make([]wire.Probe, len(sightings))
	for i := range sightings {
		g := &sightings[i]
		if g.certain || v.Spec.DryRun {
			continue
		}
		if _, tried := made[g.folder]; !tried {
			before, err := top.Stat(g.folder)
			name := dataset.ProbePrefix + wire.NewToken().String()
			if made[g.folder] = ""; err == nil && top.Mkdir(path.Join(g.folder, name), 0o700) == nil {
				made[g.folder] = name
				defer func() {
					_ = top.Remove(path.Join(g.folder, name))
					modified := before.ModTime()
					if g.certain && g.inPlace() && g.origin.Folder { // other writers may be probing too
						modified = v.list.Entries[g.entry].Time()
					}
					_ = top.Chtimes(g.folder, modified, modified) // some FUSE mounts set both or neither
				}()
			}
		}
		if name := made[g.folder]; name != "" {
			probes[i] = wire.Probe{Source: g.origin.Source, Origin: g.origin.Number, Path: path.Join(g.below, name)}
		} else {
			g.certain = g.alike
		}
	}
	questions := slices.DeleteFunc(slices.Clone(probes), func(p wire.Probe) bool { return p.Path == "" })
	if len(questions) == 0 {
		return nil
	}
	seen, err := v.Sources.Ask(ctx, questions)
	for i, p := range probes {
		sightings[i].certain = sightings[i].certain || seen[p]
	}
	return err
}
