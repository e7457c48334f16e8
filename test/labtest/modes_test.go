//go:build linux && lab

package labtest

import (
	"bytes"
	byteorder "encoding/binary"
	"errors"
	"io/fs"
	"os"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func (b *bed) setModes(dir string, modes map[string]fs.FileMode) {
	b.Helper()
	for name, mode := range modes {
		b.must(os.Chmod(dir+name, mode))
	}
}

func (b *bed) hasModes(dir string, modes map[string]fs.FileMode) {
	b.Helper()
	for name, want := range modes {
		info, err := os.Stat(dir + name)
		b.must(err)
		if got := info.Mode() &^ fs.ModeType; got != want {
			b.Errorf("%s has the mode %v, want %v", dir+name, got, want)
		}
	}
}

func TestRefusedChmodCostsOnlyTheModes(t *testing.T) {
	b, nodes := newLAN(t, 1)
	b.serveIn(b.refusing(unix.SYS_FCHMOD, unix.SYS_FCHMODAT, unix.SYS_FCHMODAT2), nodes)
	source, root := b.src.Root+"/d", nodes[0].Root
	b.write(source+"/sub/f", fresh)
	// No file is created with these, so they take a chmod whatever the umask.
	b.setModes(source, map[string]fs.FileMode{"/sub": 0o555, "/sub/f": 0o444 | fs.ModeSticky})

	r := b.send(source, "n1:").ends(exitSome, nodes[0])
	b.blames(r, nodes[0], "incomplete", "cannot set the mode of", "d/sub/f", "--no-perms")
	b.holds(root+"/d/sub/f", fresh)

	for _, kind := range []string{"an update", "a first copy"} {
		b.write(source+"/sub/f", []byte(kind))
		if r := b.send("--no-perms", source, "n1:").ends(exitAll); len(r.Warnings) > 0 {
			t.Errorf("%s warns: %q", kind, r.Warnings)
		}
		b.holds(root+"/d/sub/f", []byte(kind))
		b.lists(root, "d")
		b.must(os.RemoveAll(root + "/d"))
	}
}

// An old systemd answers EPERM to every call that it does not know.
func TestModesAreSetWithoutFchmodat2(t *testing.T) {
	b, nodes := newLAN(t, 1)
	b.cluster = b.refusing(unix.SYS_FCHMODAT2)
	b.serveIn(b.unprivileged(nodes[0]), nodes)
	source, copied := b.src.Root+"/d", nodes[0].Root+"/d"
	b.write(source+"/unreadable", old)
	b.write(source+"/unlistable/f", old)
	for i, modes := range []map[string]fs.FileMode{
		{"": 0o775, "/sub": 0o500, "/sub/f": 0o444, "/unreadable": 0o200, "/unlistable": 0o300},
		{"": 0o750, "/sub": 0o555, "/sub/f": 0o777, "/unreadable": 0o640, "/unlistable": 0o755},
	} {
		content := [][]byte{old, fresh}[i]
		b.write(source+"/sub/f", content)
		b.setModes(source, modes)
		b.send(source, "n1:").ends(exitAll)
		b.holds(copied+"/sub/f", content)
		b.hasModes(copied, modes)
	}
}

const accessACL, defaultACL = "system.posix_acl_access", "system.posix_acl_default"

// aclEntry is in the kernel's format, which saves needing setfacl.
func aclEntry(tag, permissions uint16, id uint32) []byte {
	order := byteorder.LittleEndian
	return order.AppendUint32(order.AppendUint16(order.AppendUint16(nil, tag), permissions), id)
}

func (b *bed) acl(path, kind string) []byte {
	b.Helper()
	acl := make([]byte, 256)
	n, err := unix.Getxattr(path, kind, acl)
	if errors.Is(err, unix.ENODATA) {
		return nil
	}
	b.must(err)
	return acl[:n]
}

func TestNewFilesTakeTheirFoldersACLAndGroup(t *testing.T) {
	const (
		group, reader, noID                   = 4321, 4322, ^uint32(0)
		owner, user, owningGroup, mask, other = 0x01, 0x02, 0x04, 0x10, 0x20
	)
	b, nodes := newLAN(t, 1)
	source, copied := b.src.Root+"/d", nodes[0].Root+"/d"
	b.write(copied+"/team/replaced", old)
	b.must(os.Chown(copied+"/team", 0, group))
	b.must(os.Chmod(copied+"/team", 0o770|fs.ModeSetgid))
	grant := aclEntry(user, 4, reader)
	acl := bytes.Join([][]byte{{2, 0, 0, 0}, aclEntry(owner, 7, noID), grant,
		aclEntry(owningGroup, 5, noID), aclEntry(mask, 7, noID), aclEntry(other, 0, noID)}, nil)
	b.must(unix.Setxattr(copied+"/team", defaultACL, acl, 0))
	b.serve(nodes)
	for _, name := range []string{"/outside", "/team/added", "/team/replaced", "/team/new/f"} {
		b.write(source+name, fresh)
	}
	b.setModes(source, map[string]fs.FileMode{"/team": 0o775, "/team/new": 0o750})
	b.send(source, "n1:").ends(exitAll)

	for name, inherits := range map[string]bool{"/outside": false, "/team/added": true, "/team/replaced": true, "/team/new": true, "/team/new/f": true} {
		var stat syscall.Stat_t
		b.must(syscall.Stat(copied+name, &stat))
		if granted := bytes.Contains(b.acl(copied+name, accessACL), grant); granted != inherits || (stat.Gid == group) != inherits {
			t.Errorf("d%s has the group %d, and the ACL: %v; want it to inherit: %v", name, stat.Gid, granted, inherits)
		}
	}
	for _, name := range []string{"/team", "/team/new"} {
		if got := b.acl(copied+name, defaultACL); !bytes.Equal(got, acl) {
			t.Errorf("d%s has the default ACL %x, want %x", name, got, acl)
		}
	}
	b.hasModes(copied, map[string]fs.FileMode{"/team": 0o775 | fs.ModeSetgid, "/team/new": 0o750 | fs.ModeSetgid})
	b.lists(copied+"/team", "added", "new", "replaced")
}
