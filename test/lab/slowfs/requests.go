//go:build linux

package slowfs

import "github.com/hanwen/go-fuse/v2/fuse"

// The requests that a network file system sends to its server.

const openFlags = fuse.FOPEN_DIRECT_IO | fuse.FOPEN_PARALLEL_DIRECT_WRITES

func (m *Mount) Read(stop <-chan struct{}, in *fuse.ReadIn, buf []byte) (fuse.ReadResult, fuse.Status) {
	m.count(func(c *Counts) { c.Reads++; c.BytesRead += int64(in.Size) })
	m.transfer(in.NodeId, in.Offset, in.Size)
	return m.wait().Read(stop, in, buf)
}

func (m *Mount) Write(stop <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	m.count(func(c *Counts) { c.Writes++ })
	m.transfer(in.NodeId, in.Offset, in.Size)
	if m.behaviour.Damage != nil {
		m.behaviour.Damage(int64(in.Offset), data)
	}
	return m.wait().Write(stop, in, data)
}

func (m *Mount) Open(stop <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	defer func() { out.OpenFlags = openFlags }()
	return m.wait().Open(stop, in, out)
}

func (m *Mount) Create(stop <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	defer func() { out.OpenFlags = openFlags }()
	return m.wait().Create(stop, in, name, out)
}

func (m *Mount) Lookup(stop <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return m.wait().Lookup(stop, in, name, out)
}

func (m *Mount) SetAttr(stop <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	return m.wait().SetAttr(stop, in, out)
}

func (m *Mount) Mkdir(stop <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return m.wait().Mkdir(stop, in, name, out)
}

func (m *Mount) Unlink(stop <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return m.wait().Unlink(stop, in, name)
}

func (m *Mount) Rmdir(stop <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return m.wait().Rmdir(stop, in, name)
}

func (m *Mount) Rename(stop <-chan struct{}, in *fuse.RenameIn, from, to string) fuse.Status {
	return m.wait().Rename(stop, in, from, to)
}

func (m *Mount) Fsync(stop <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return m.wait().Fsync(stop, in)
}

// Writev is declined, or the library would use it in place of Write.
func (*Mount) Writev(<-chan struct{}, *fuse.WriteIn, [][]byte) (uint32, fuse.Status) {
	return 0, fuse.ENOSYS
}
