package cred

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"github.com/treecast/treecast/internal/cred/atomicfile"
	"github.com/treecast/treecast/internal/text/safetext"
)

// maxFileSize leaves room for a large site's revocation list.
const maxFileSize = 64 << 20

func readFile(path string) ([]byte, fs.FileInfo, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, nil, err
	}
	if info.IsDir() {
		return nil, nil, fmt.Errorf("%q is a folder, not a file", path)
	}
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, nil, fmt.Errorf("%q is larger than the limit of %d MiB", path, maxFileSize>>20)
	}
	return data, info, err
}

// checkPrivate lets a group read what root owns, which is how a packaged
// service is given a key that it cannot change.
func checkPrivate(path string, mode fs.FileMode, ownedByRoot bool) error {
	forbidden := fs.FileMode(0o066)
	if ownedByRoot {
		forbidden = 0o026
	}
	if mode&forbidden != 0 {
		return fmt.Errorf("%q holds a private key but is open to other users (mode %04o); run: chmod 600 %s",
			path, uint32(mode.Perm()), pathWord(path))
	}
	return nil
}

func ownedByRoot(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && stat.Uid == 0
}

// pathWord writes a path as an argument that no command takes for a flag.
func pathWord(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	return safetext.ShellWord(path)
}

// WriteFile stores a credential atomically, readable by its owner alone.
// Unless replace is set, an existing file is kept and the error is fs.ErrExist.
func WriteFile(path string, pem []byte, replace bool) error {
	if replace {
		return atomicfile.Replace(path, pem, 0o600)
	}
	return atomicfile.Create(path, pem, 0o600)
}
