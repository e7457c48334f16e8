package source

import (
	"io"
	"io/fs"
	"path"
	"sync"
)

// FS returns fsys as a Dir.
func FS(fsys fs.FS) Dir { return fsDir{fsys, "."} }

type fsDir struct {
	fsys fs.FS
	path string
}

func (d fsDir) join(name string) string { return path.Join(d.path, name) }

func (d fsDir) Lstat(name string) (fs.FileInfo, error) { return fs.Lstat(d.fsys, d.join(name)) }
func (d fsDir) Stat(name string) (fs.FileInfo, error)  { return fs.Stat(d.fsys, d.join(name)) }
func (d fsDir) Readlink(name string) (string, error)   { return fs.ReadLink(d.fsys, d.join(name)) }
func (d fsDir) Sub(name string) (Dir, error)           { return fsDir{d.fsys, d.join(name)}, nil }
func (fsDir) Close() error                             { return nil }

func (d fsDir) Resolve(link string) (Dir, string, error) { return d, link, nil }

func (d fsDir) Names() ([]string, error) {
	entries, err := fs.ReadDir(d.fsys, d.path)
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, err
}

func (d fsDir) File(name string) (File, error) {
	file, err := d.fsys.Open(d.join(name))
	if err != nil {
		return nil, err
	}
	if random, ok := file.(File); ok {
		return random, nil
	}
	s := &sequential{open: func() (fs.File, error) { return d.fsys.Open(d.join(name)) }, cursors: []cursor{{file: file}}}
	if s.info, err = file.Stat(); err != nil {
		_ = file.Close()
		return nil, err
	}
	return s, nil
}

// sequential gives ReadAt to a file that can only be read from the start, as
// in a zip archive. Each tree reads forward, so each ends up with a cursor.
type sequential struct {
	open func() (fs.File, error)
	info fs.FileInfo

	mu      sync.Mutex
	cursors []cursor
}

type cursor struct {
	file   fs.File
	offset int64
}

const maxCursors = 8

func (s *sequential) Stat() (fs.FileInfo, error) { return s.info, nil }

func (s *sequential) ReadAt(p []byte, offset int64) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var nearest *cursor
	for i := range s.cursors {
		if c := &s.cursors[i]; c.offset <= offset && (nearest == nil || c.offset > nearest.offset) {
			nearest = c
		}
	}
	if nearest == nil {
		file, err := s.open()
		if err != nil {
			return 0, err
		}
		if len(s.cursors) == maxCursors {
			_ = s.cursors[0].file.Close()
			s.cursors = s.cursors[1:]
		}
		s.cursors = append(s.cursors, cursor{file: file})
		nearest = &s.cursors[len(s.cursors)-1]
	}
	skipped, err := io.CopyN(io.Discard, nearest.file, offset-nearest.offset)
	nearest.offset += skipped
	if err != nil {
		return 0, err
	}
	n, err := io.ReadFull(nearest.file, p)
	nearest.offset += int64(n)
	return n, err
}

func (s *sequential) Close() error {
	for _, c := range s.cursors {
		_ = c.file.Close()
	}
	return nil
}
