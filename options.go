package treecast

import (
	"time"

	"github.com/treecast/treecast/internal/request"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Options adjust a transfer. The zero value chooses everything by itself. Most
// fields are the flag of the same name, which docs/commands.md explains.
type Options struct {
	// ToFile lists more destinations; Path is for those in it that name none.
	ToFile, Path string
	// Via lists hops on the way to every destination, in order, each as "a" or "b:9000".
	Via []string
	// AutoRoute lets measurements choose hops among the cluster's members.
	AutoRoute bool
	// NoNames turns off the names that administrators define.
	NoNames bool
	// AnySource lets a download name several nodes that hold the same data, and
	// takes each block from whichever can give it soonest. It is get's --any.
	AnySource bool

	Fanout, Trees int
	// Wait is how long to keep trying a lost node: zero takes the default, and
	// a negative value does not wait.
	Wait time.Duration
	// WaitForAll gives nodes that have not answered yet that long too. Otherwise
	// they are tried only for as long as others are still receiving.
	WaitForAll bool

	Streams           int
	Buffer, BlockSize int64
	// Limit is the most that any node uploads, in bytes a second.
	Limit               int64
	Compress, NoEncrypt bool
	// Congestion names TCP's congestion control; BBR, where allowed, by default.
	Congestion string

	Checksum, Delete bool
	Exclude          []string
	// CopyLinks sends what each link points to; CopyUnsafeLinks only for those that
	// lead out of the dataset.
	CopyLinks, CopyUnsafeLinks bool
	// Chmod changes the modes that are sent, as "D755,F644" or "go-w". With NoPerms,
	// existing files keep their modes and new ones are masked by the node's umask.
	Chmod   string
	NoPerms bool
	// StrictNames refuses a node whose own name is not the host name dialled.
	StrictNames bool
	// Offset and Length pick a part of one file. A zero Length means the rest.
	Offset, Length int64

	Striped, DryRun bool
	// SSH, if set, starts relays over ssh for this transfer alone.
	SSH *SSH
	// Progress is called several times a second, never twice at once, and holds
	// the transfer's supervision up for as long as it takes.
	Progress func(Progress)
}

// SSH says how to start relays on hosts that run none.
type SSH struct {
	// Command is "ssh" unless given. It may have arguments, quoted as in a shell.
	Command string
	// Binaries lists treecast executables, of which each host gets the first
	// that is built for its system.
	Binaries []string
}

func (o Options) request(from Source, to []string) request.Request {
	return request.Request{
		From: from.source, AnySource: o.AnySource, To: to, ToFile: o.ToFile, Path: o.Path,
		Via: o.Via, AutoRoute: o.AutoRoute, NoNames: o.NoNames, SSH: (*request.SSH)(o.SSH),
		Source: wire.Source{Exclude: o.Exclude, Offset: o.Offset, Length: o.Length, BlockSize: int(o.BlockSize),
			CopyLinks: o.CopyLinks, CopyUnsafeLinks: o.CopyUnsafeLinks, Chmod: o.Chmod, NoPerms: o.NoPerms},
		Target:   wire.Target{Exclude: o.Exclude, Checksum: o.Checksum, Delete: o.Delete, DryRun: o.DryRun, Striped: o.Striped},
		Shape:    wire.Shape{Fanout: o.Fanout, Trees: o.Trees, Wait: o.Wait, WaitForAll: o.WaitForAll, StrictNames: o.StrictNames},
		Tuning:   wire.Tuning{Streams: o.Streams, Buffer: o.Buffer, Limit: o.Limit, Compress: o.Compress, NoEncrypt: o.NoEncrypt, Congestion: o.Congestion},
		Progress: showProgress(o.Progress),
	}
}

func (o Options) download(remote string, to request.Download) request.Request {
	r := o.request(FromRemote(remote), nil)
	r.Download = &to
	return r
}
