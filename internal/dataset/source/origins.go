package source

import (
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/volume"
	"github.com/treecast/treecast/internal/transport/wire"
)

// traits returns those of the file system that holds something on disk.
func (s *scanner) traits(at origin, info fs.FileInfo) volume.Traits {
	device := dataset.Device(info)
	traits, known := s.volumes[device]
	if known || !info.IsDir() && !info.Mode().IsRegular() {
		return traits
	}
	if file, err := at.dir.File(at.name); err == nil {
		defer file.Close()
		if onDisk, ok := file.(*os.File); ok {
			s.volumes[device] = volume.Of(onDisk)
		}
	}
	return s.volumes[device]
}

// noteOrigin describes something that is read, so that no writer destroys it.
func (s *scanner) noteOrigin(entry int32, at origin, info fs.FileInfo) {
	o, ok := dataset.OriginOf(info)
	if !ok || len(s.origins) == wire.MaxOrigins {
		return
	}
	o.Number, o.Entry, o.Local = len(s.origins), entry, s.traits(at, info).Local
	o.Partial = entry == 0 && s.several || s.ranged
	if !o.Folder {
		dir, _ := path.Split(at.name)
		at.name = dir + "."
	}
	s.origins, s.originFolders = append(s.origins, o), append(s.originFolders, at)
}

// Sees reports whether a writer's probe is visible from here.
func (f *Files) Sees(probe wire.Probe) bool {
	if probe.Origin < 0 || probe.Origin >= len(f.origins) || !fs.ValidPath(probe.Path) || !strings.HasPrefix(path.Base(probe.Path), dataset.ProbePrefix) {
		return false
	}
	at := f.originFolders[probe.Origin]
	_, err := at.dir.Lstat(at.name + "/" + probe.Path)
	return err == nil
}
