package store

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// A staging folder holds:
//
//	lock   stagingFormat; held with flock while a transfer uses the folder
//	owner-*  where there is no flock; see owner.go
//	data/  the staged files, under their final names, with holes where blocks are missing
const (
	lockName      = "lock"
	dataName      = "data"
	formatPrefix  = "treecast staging "
	stagingFormat = formatPrefix + "1\n"

	// lockWait gives a transfer that is just ending the time to let go.
	lockWait = time.Second
)

var errBusy = errors.New("the staging is in use")

// staging is a locked staging folder.
type staging struct {
	in   *os.Root // not owned
	path string
	lock *os.File
	// private staging is never resumed: it has a random name, or the policy says so.
	private bool
	owner   string // the file that stands in for flock
	forget  func() // takes it off the list of what may expire
}

// claimStaging locks the staging of that name in the folder, making it if need
// be. If another transfer keeps it, the result is a private one.
func claimStaging(ctx context.Context, in *os.Root, name string, shared bool) (*staging, error) {
	for deadline := time.Now().Add(lockWait); ; {
		s, err := lockStaging(in, name, shared)
		switch {
		case errors.Is(err, errBusy) && time.Now().Before(deadline):
		case !shared && errors.Is(err, errBusy):
			if s, err = lockStaging(in, name+"-"+wire.NewToken().String(), true); err == nil {
				s.private = true
			}
			return s, err
		default:
			return s, err
		}
		if !wake.After(ctx, 10*time.Millisecond) {
			return nil, ctx.Err()
		}
	}
}

func lockStaging(in *os.Root, name string, shared bool) (*staging, error) {
	if err := in.Mkdir(name, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	lock, err := in.OpenFile(path.Join(name, lockName), os.O_RDWR|os.O_CREATE, 0o600)
	if errors.Is(err, fs.ErrNotExist) {
		err = errBusy // its last user is removing it
	}
	if err != nil {
		return nil, err
	}
	s := &staging{in: in, path: name, lock: lock, forget: func() {}}
	if err = s.takeLock(shared); err == nil {
		err = s.checkFormat()
	}
	if err != nil {
		s.release()
		return nil, err
	}
	return s, nil
}

// takeLock can do without flock where the lock is shared, since it then only
// holds off expiry.
func (s *staging) takeLock(shared bool) error {
	how := syscall.LOCK_EX
	if shared {
		how = syscall.LOCK_SH
	}
	if err := syscall.Flock(int(s.lock.Fd()), how|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return errBusy
	} else if err != nil && !shared {
		if err := s.takeOwnership(); err != nil {
			return err
		}
	}
	held, err := s.lock.Stat()
	if err != nil {
		return err
	}
	if named, err := s.in.Lstat(path.Join(s.path, lockName)); err != nil || !os.SameFile(held, named) {
		return errBusy
	}
	return nil
}

// checkFormat also renews the lock file's time, from which expiry counts.
func (s *staging) checkFormat() error {
	found, err := io.ReadAll(io.NewSectionReader(s.lock, 0, 64))
	if err != nil {
		return err
	}
	if text := string(found); strings.HasPrefix(text, formatPrefix) && strings.HasSuffix(text, "\n") && text != stagingFormat {
		return wire.Faultf(wire.Conflict, "the unfinished transfer in %s was left by a newer treecast; upgrade, or remove that folder", s.path)
	}
	return s.touch()
}

func (s *staging) touch() error {
	_, err := s.lock.WriteAt([]byte(stagingFormat), 0)
	return err
}

func (s *staging) close(remove bool, depth *iodepth.Depth) {
	if !remove && !s.private {
		_ = s.touch()
		s.release()
		return
	}
	// The lock goes last: until then nobody else may start using the folder.
	if inside, err := openBelow(s.in, s.path); err == nil {
		names, _ := inside.names()
		removeAll(inside, slices.DeleteFunc(names, func(name string) bool { return name == lockName || name == s.owner }), depth, new(atomic.Int64))
		_ = inside.Remove(lockName)
		_ = inside.Close()
	}
	s.release() // NFS keeps a deleted file under another name while it is open
	s.forget()
	_ = s.in.Remove(s.path)
}

// removeAll is os.Root's RemoveAll for several names, side by side.
func removeAll(in *folder, names []string, depth *iodepth.Depth, steps *atomic.Int64) {
	_ = depth.Each(len(names), func(i int) error {
		if steps.Add(1); in.Remove(names[i]) == nil {
			return nil
		}
		makeWritable(in, names[i])
		if below, err := openBelow(in.Root, names[i]); err == nil {
			inside, _ := below.names()
			if info, err := in.Lstat(names[i]); err == nil && info.IsDir() { // and not a link to one
				removeAll(below, inside, depth, steps)
			}
			_ = below.Close()
		}
		_ = in.RemoveAll(names[i])
		return nil
	})
}
