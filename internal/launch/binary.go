package launch

import (
	"debug/buildinfo"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"time"
)

const module = "github.com/treecast/treecast"

// Binary is a treecast executable. It stays open, so that what is uploaded is
// what was identified.
type Binary struct {
	File   *os.File
	Size   int64
	System string // as "linux/amd64"
	Build  string
}

// Binaries lists executables, of which a host gets the first that suits its system.
type Binaries []*Binary

// OpenBinaries identifies the files. The caller must Close the result.
func OpenBinaries(paths []string) (all Binaries, err error) {
	for _, path := range paths {
		b, err := openBinary(path)
		if err != nil {
			all.Close()
			return nil, err
		}
		all = append(all, b)
	}
	return all, nil
}

// For returns nil if none is built for that system.
func (all Binaries) For(system string) *Binary {
	for _, b := range all {
		if b.System == system {
			return b
		}
	}
	return nil
}

// Close closes the files.
func (all Binaries) Close() {
	for _, b := range all {
		_ = b.File.Close()
	}
}

// Contents reads the program from its start.
func (b *Binary) Contents() io.Reader { return io.NewSectionReader(b.File, 0, b.Size) }

// Upload copies to a pipe, each piece within StepTime.
func Upload(pipe *os.File, from io.Reader) error {
	const piece = 256 << 10
	for {
		_ = pipe.SetWriteDeadline(time.Now().Add(StepTime))
		if _, err := io.CopyN(pipe, from, piece); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func openBinary(path string) (_ *Binary, err error) {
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
	b := &Binary{File: file, System: setting(info, "GOOS") + "/" + setting(info, "GOARCH")}
	b.Build, b.Size, err = Identify(file)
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
