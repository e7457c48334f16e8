package store

import (
	"fmt"
	"io"
	"os"

	"github.com/treecast/treecast/internal/text/safetext"
)

// finishHardLink makes a copy where the file system cannot make a link.
func (s *diskStage) finishHardLink(entry int32) error {
	first, top := s.list.Entries[entry].Extra.Link, s.final.top
	if s.is(first, refused) {
		s.refuse(entry, fmt.Errorf("it is another name of %s", safetext.Name(s.shownPath(first))))
		return nil
	}
	target := s.list.Path(first)
	if s.is(first, dirty) {
		target = s.stagedPath(first)
	}
	if err := top.Link(target, s.stagedPath(entry)); !isAboutOneEntry(err) {
		return err
	}
	from, err := top.Open(target)
	if err != nil {
		return err
	}
	defer from.Close()
	to, err := s.create(entry, os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return err
	}
	defer to.Close()
	s.mark(entry, created)
	if _, err := io.Copy(to, from); err != nil {
		return err
	}
	s.shortfall.warn("the file system made no hard link, so these are copies", s.shownPath(entry))
	if err := s.redress(s.staged, entry); err != nil {
		return err
	}
	return s.noteSync(to.Sync())
}
