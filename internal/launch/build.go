package launch

import (
	"bytes"
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
)

// Identify names a build by its length and the linker's ID, which covers its
// contents. Only a build that was stripped of that ID is read whole. A client
// and a binary of another release must arrive at the same name.
func Identify(file *os.File) (build string, size int64, err error) {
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

// Release returns the version of treecast's source that this program was built
// from, which is the same for every system. It is empty if that was modified.
func Release() string {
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

var architectures = map[string]string{
	"x86_64": "amd64", "aarch64": "arm64", "i386": "386", "i686": "386",
	"armv6l": "arm", "armv7l": "arm", "armv8l": "arm", "loongarch64": "loong64",
}

// SystemOf turns the words of "uname -sm" into Go's.
func SystemOf(uname string) string {
	kernel, machine, _ := strings.Cut(strings.ToLower(uname), " ")
	if arch, known := architectures[machine]; known {
		machine = arch
	}
	return kernel + "/" + machine
}
