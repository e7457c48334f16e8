package cred

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"unicode"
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
			path, uint32(mode.Perm()), shellWord(path))
	}
	return nil
}

func ownedByRoot(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && stat.Uid == 0
}

// shellWord makes a path safe to paste into a shell and to print.
func shellWord(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	if !strings.ContainsFunc(path, func(r rune) bool { return !isAlphanumeric(r) && !strings.ContainsRune("/._-", r) }) {
		return path
	}
	if strings.ContainsFunc(path, func(r rune) bool { return !unicode.IsPrint(r) }) {
		escaped := strconv.Quote(path)
		return "$'" + strings.ReplaceAll(escaped[1:len(escaped)-1], "'", `\'`) + "'"
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}

// WriteFile stores a credential atomically, readable by its owner alone.
// Unless replace is set, an existing file is kept and the error is fs.ErrExist.
func WriteFile(path string, pem []byte, replace bool) error {
	return writeAtomic(path, pem, 0o600, replace)
}

func writeAtomic(path string, data []byte, mode fs.FileMode, replace bool) error {
	dir := filepath.Dir(path)
	temp, err := os.CreateTemp(dir, ".treecast-*")
	if err != nil {
		return writeError(path, err)
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(data)
	if err := errors.Join(err, temp.Chmod(mode), temp.Sync(), temp.Close()); err != nil {
		return writeError(path, err)
	}
	publish := os.Link // fails where Rename would overwrite
	if replace {
		publish = os.Rename
	}
	if err := publish(temp.Name(), path); err != nil {
		return writeError(path, err)
	}
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync() // some file systems cannot sync a folder
		_ = folder.Close()
	}
	return nil
}

// writeError names the user's path in place of the temporary one.
func writeError(path string, err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return fmt.Errorf("cannot write %q: %w", path, err)
}
