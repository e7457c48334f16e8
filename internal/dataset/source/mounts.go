package source

import (
	"io/fs"
	"strconv"
	"strings"
)

// Mounts is the Local Dir, with other Dirs under names that no file can have.
// It lets one dataset have sources of several kinds.
type Mounts struct {
	localDir
	dirs []Dir
}

// Add takes over dir, and returns the path at which it is found.
func (m *Mounts) Add(dir Dir) string {
	m.dirs = append(m.dirs, dir)
	return "\x00" + strconv.Itoa(len(m.dirs)-1)
}

func mounted[T any](m *Mounts, name string, use func(Dir, string) (T, error)) (T, error) {
	rest, isMounted := strings.CutPrefix(name, "\x00")
	if !isMounted {
		return use(m.localDir, name)
	}
	number, rest, _ := strings.Cut(rest, "/")
	i, _ := strconv.Atoi(number)
	return use(m.dirs[i], "./"+rest)
}

func (m *Mounts) Lstat(name string) (fs.FileInfo, error) { return mounted(m, name, Dir.Lstat) }
func (m *Mounts) Stat(name string) (fs.FileInfo, error)  { return mounted(m, name, Dir.Stat) }
func (m *Mounts) Sub(name string) (Dir, error)           { return mounted(m, name, Dir.Sub) }
func (m *Mounts) File(name string) (File, error)         { return mounted(m, name, Dir.File) }

// Close implements Dir.
func (m *Mounts) Close() error {
	for _, dir := range m.dirs {
		_ = dir.Close()
	}
	return nil
}
