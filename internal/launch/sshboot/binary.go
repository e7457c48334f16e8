package sshboot

import (
	"bytes"
	"crypto/sha256"
	"debug/buildinfo"
	"debug/elf"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
)

const module = "github.com/treecast/treecast"

// binary is a treecast executable. It stays open, so that what is uploaded is
// what was identified.
type binary struct {
	file   *os.File
	size   int64
	system string // as "linux/amd64"
	build  string
}

func openBinary(path string) (_ *binary, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = file.Close()
		}
	}()
	info, err := buildinfo.Read(file)
	if err != nil || info.Main.Path != module {
		return nil, fmt.Errorf("%q is not a treecast executable", path)
	}
	b := &binary{file: file, system: setting(info, "GOOS") + "/" + setting(info, "GOARCH")}
	b.build, b.size, err = identify(file)
	return b, err
}

func setting(info *debug.BuildInfo, key string) string {
	for _, s := range info.Settings {
		if s.Key == key {
			return s.Value
		}
	}
	return ""
}

// identify names a build by its length and the linker's ID, which covers its
// contents. Only a build that was stripped of that ID is read whole. A client
// and a binary of another release must arrive at the same name.
func identify(file *os.File) (build string, size int64, err error) {
	info, err := file.Stat()
	if err != nil {
		return "", 0, err
	}
	size, sum := info.Size(), sha256.New()
	if id := linkerID(file); len(id) > 0 {
		fmt.Fprintf(sum, "%d %s", size, id)
	} else if _, err := io.Copy(sum, io.NewSectionReader(file, 0, size)); err != nil {
		return "", 0, err
	}
	return fmt.Sprintf("%x", sum.Sum(nil)[:12]), size, nil
}

func linkerID(file io.ReaderAt) (id []byte) {
	if program, err := elf.NewFile(file); err == nil {
		if note := program.Section(".note.go.buildid"); note != nil {
			id, _ = note.Data()
		}
	} else {
		// In Mach-O it stands at the start of the code.
		start, _ := io.ReadAll(io.NewSectionReader(file, 0, 64<<10))
		_, id, _ = bytes.Cut(start, []byte("\xff Go build ID: \""))
		id, _, _ = bytes.Cut(id, []byte(`"`))
	}
	// The go command joins hashes with slashes; a packager's constant tells nothing.
	if bytes.Count(id, []byte("/")) < 3 {
		return nil
	}
	return id
}

// release returns the version of treecast's source that this program was built
// from, which is the same for every system. It is empty if that was modified.
func release() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return ""
	}
	for _, m := range append(info.Deps, &info.Main) {
		if m.Path == module && m.Replace == nil && strings.HasPrefix(m.Version, "v") && !strings.HasSuffix(m.Version, "+dirty") {
			return m.Version
		}
	}
	return ""
}

// Identify writes the line by which a client knows this program.
func Identify(out io.Writer) error {
	path, err := os.Executable()
	if err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	build, _, err := identify(file)
	if err == nil {
		_, err = fmt.Fprintln(out, identity(build, release()))
	}
	return err
}

var architectures = map[string]string{
	"x86_64": "amd64", "aarch64": "arm64", "i386": "386", "i686": "386",
	"armv6l": "arm", "armv7l": "arm", "armv8l": "arm", "loongarch64": "loong64",
}

// systemOf turns the words of "uname -sm" into Go's.
func systemOf(uname string) string {
	kernel, machine, _ := strings.Cut(strings.ToLower(uname), " ")
	if arch, known := architectures[machine]; known {
		machine = arch
	}
	return kernel + "/" + machine
}
