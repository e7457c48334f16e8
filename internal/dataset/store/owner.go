package store

import (
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Where there is no flock, whoever uses a staging folder leaves a file in it:
// owner-HOST-KERNEL-PID-TOKEN. It may go on if it then finds no other that is alive.
const ownerPrefix = "owner-"

// foreignOwnerLife is how long the file of another host is believed.
const foreignOwnerLife = 24 * time.Hour

// ownedHere holds the names of this process's files.
var ownedHere sync.Map

func hostKey() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(host)))
}

func (s *staging) takeOwnership() error {
	inside, err := s.in.OpenRoot(s.path)
	if err != nil {
		return errBusy
	}
	defer inside.Close()
	s.owner = fmt.Sprintf("%s%s-%x-%d-%v", ownerPrefix, hostKey(), dataset.Kernel(), os.Getpid(), wire.NewToken())
	ownedHere.Store(s.owner, true)
	if err := inside.WriteFile(s.owner, nil, 0o600); err != nil {
		return err
	}
	names, err := (&folder{Root: inside}).names()
	for _, name := range names {
		if !strings.HasPrefix(name, ownerPrefix) || name == s.owner {
			continue
		}
		if info, err := inside.Lstat(name); err == nil && ownerIsAlive(name, info.ModTime()) {
			return errBusy
		}
		_ = inside.Remove(name)
	}
	return err
}

func ownerIsAlive(name string, since time.Time) bool {
	parts := strings.Split(name, "-")
	if len(parts) < 5 || parts[1] != hostKey() {
		return time.Since(since) < foreignOwnerLife
	}
	pid, _ := strconv.Atoi(parts[3])
	if pid == os.Getpid() {
		_, alive := ownedHere.Load(name)
		return alive
	}
	rebooted := runtime.GOOS == "linux" && parts[2] != fmt.Sprintf("%x", dataset.Kernel())
	return !rebooted && pid > 0 && !errors.Is(syscall.Kill(pid, 0), syscall.ESRCH)
}

// release lets go of the staging.
func (s *staging) release() {
	_ = s.lock.Close()
	if s.owner != "" {
		_ = s.in.Remove(path.Join(s.path, s.owner))
		ownedHere.Delete(s.owner)
	}
}
