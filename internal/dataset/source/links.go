package source

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"strings"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/syserr"
)

const (
	maxLinkDepth = 40
	// maxCopies keeps links to folders of links from multiplying without bound.
	maxCopies = 1000
)

var errLoop = errors.New("symbolic links lead round in a loop here")

// links is the scanner's state for symbolic links.
type links struct {
	all, unsafe bool // which to follow
	// paths has the path in the first Dir of each source that the user named.
	paths   map[int32]string
	depth   int // of followed links around the entry being visited
	copies  map[dataset.Stamp]int
	leaving int // links out of the dataset that stay links
	example string
}

// pathOf returns where a child of the entry is found in the Dir given to Open.
func (s *scanner) pathOf(parent int32, name string) string {
	for {
		if base, ok := s.links.paths[parent]; ok {
			return base + "/" + name
		}
		parent, name = s.list.Entries[parent].Parent, s.list.Entries[parent].Name+"/"+name
	}
}

// leadsOut reports whether a link in that folder would point elsewhere on arrival.
func (s *scanner) leadsOut(parent int32, target string) bool {
	descended := false
	for name := range strings.SplitSeq(target, "/") {
		switch _, followed := s.followed[parent]; {
		case name == "" || name == ".":
		case name != "..":
			if parent == 0 && !descended && !s.wholeFolder && !s.topNames[name] {
				return true
			}
			descended = true
		case descended || parent == 0 || followed: // the name before may itself be a link
			return true
		default:
			parent = s.list.Entries[parent].Parent
		}
	}
	return path.IsAbs(target)
}

// wantsFollowing decides on a link, and counts one that will dangle.
func (s *scanner) wantsFollowing(parent int32, name, target string) bool {
	if asked := s.links.all || s.listLeadsThrough(parent, name); asked || !s.leadsOut(parent, target) {
		return asked
	}
	if !s.links.unsafe {
		if s.links.leaving++; s.links.leaving == 1 {
			s.links.example = safetext.Name(path.Join(s.list.Path(parent), name)) + " to " + safetext.Name(target)
		}
	}
	return s.links.unsafe
}

func (s *scanner) visitLink(ctx context.Context, parent int32, name string, at origin, found finding) error {
	number := int32(len(s.list.Entries))
	info, target, err := found.info, found.target, found.unreadable
	if err == nil && !s.wantsFollowing(parent, name, target) {
		s.add(parent, name, info)
		entry := &s.list.Entries[number]
		entry.Kind, entry.Extra = dataset.Symlink, &dataset.Extra{Target: target}
		return nil
	}
	if err == nil {
		link, named := s.links.paths[number]
		if !named {
			link = s.pathOf(parent, name)
		}
		at, info, err = s.follow(link)
	}
	if err != nil {
		s.omit(s.add(parent, name, nil), err)
		return nil
	}
	if s.excluded(parent, name, info) {
		return nil
	}
	s.followed[number] = at
	s.noteOrigin(number, at, info)
	s.links.depth++
	defer func() { s.links.depth-- }()
	return s.visit(ctx, parent, name, at, s.examine(at, info))
}

// follow returns what the link at that path of the first Dir points to.
func (s *scanner) follow(link string) (origin, fs.FileInfo, error) {
	if s.links.depth >= maxLinkDepth {
		return origin{}, nil, errLoop
	}
	dir, name, err := s.owned[0].Resolve(link)
	var info fs.FileInfo
	if err == nil {
		info, err = dir.Stat(name)
	}
	if err != nil {
		return origin{}, nil, fmt.Errorf("cannot follow the link: %s", syserr.Cause(err).Error())
	}
	return origin{dir, name}, info, nil
}

// checkLoop refuses a folder, reached through a link, that lies inside itself.
func (s *scanner) checkLoop(number int32) error {
	if s.links.depth == 0 || s.list.Entries[number].Lacks&dataset.NoOwner != 0 { // a made-up file system has no inodes
		return nil
	}
	for above := number; above != 0; {
		if above = s.list.Entries[above].Parent; s.stamps[above] == s.stamps[number] {
			return errLoop
		}
	}
	if s.links.copies[s.stamps[number]]++; s.links.copies[s.stamps[number]] > maxCopies {
		return fmt.Errorf("links lead to this folder more than %d times", maxCopies)
	}
	return nil
}

func (s *scanner) warnOfLinks() {
	const cure = "add --copy-unsafe-links or -L to send what such links point to"
	if l := &s.links; l.leaving == 1 {
		s.omitted.warnOnce("the link %s leads out of the dataset, and arrives as a link; %s", l.example, cure)
	} else if l.leaving > 1 {
		s.omitted.warnOnce("%d links lead out of the dataset and arrive as links, such as %s; %s", l.leaving, l.example, cure)
	}
}
