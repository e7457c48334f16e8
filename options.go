package treecast

import (
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/request"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Options adjust a transfer. The zero value chooses everything by itself. Most
// fields are the flag of the same name, which docs/commands.md explains.
type Options struct {
	// ToFile lists more destinations, or is "-" to read them from standard input.
	// Path is for those in it that name none.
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
	// Exclude has rsync's rules, of which the first that matches decides. One that
	// starts with "+ " includes. Include is for such patterns that come before them all.
	Exclude, Include []string
	// Files, unless nil, lists the paths in the source folder that are sent, as
	// --files-from does. Recursive adds all that lies in the folders among them.
	Files     []string
	Recursive bool
	// Atomic switches the whole folder at once.
	Atomic bool
	// NameFiles fills in [Destination.WrittenPaths], and lifts the limit on
	// [Copy.Differences]. It is --verbose.
	NameFiles bool
	// IgnoreExtra has [Client.Verify] and [Client.Compare] pass over names that only a copy has.
	IgnoreExtra bool
	// Parallel is how many nodes [Client.Gather] reads at once; 16 if zero.
	Parallel int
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
	// Slurm, if set, starts them in the Slurm job that this process runs in.
	Slurm *Slurm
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

// Slurm says how to start relays in the current allocation.
type Slurm struct {
	// Options are added to those of srun.
	Options []string
	// Binaries is as in [SSH].
	Binaries []string
}

func (o Options) request(from Source, to []string) request.Request {
	var rules []string
	for _, pattern := range o.Include {
		rules = append(rules, dataset.Including(pattern))
	}
	only := wire.Selection{Paths: o.Files, Recursive: o.Recursive && o.Files != nil}
	return request.Request{
		From: from.source, AnySource: o.AnySource, To: to, ToFile: o.ToFile, Path: o.Path,
		Via: o.Via, AutoRoute: o.AutoRoute, NoNames: o.NoNames, SSH: (*request.SSH)(o.SSH), Slurm: (*request.Slurm)(o.Slurm),
		NameFiles: o.NameFiles, Parallel: o.Parallel,
		Source: wire.Source{Exclude: append(rules, o.Exclude...), Only: only, Offset: o.Offset, Length: o.Length, BlockSize: int(o.BlockSize),
			CopyLinks: o.CopyLinks, CopyUnsafeLinks: o.CopyUnsafeLinks, Chmod: o.Chmod, NoPerms: o.NoPerms},
		Target:   wire.Target{Atomic: o.Atomic, Checksum: o.Checksum, Delete: o.Delete, DryRun: o.DryRun, Striped: o.Striped},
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
