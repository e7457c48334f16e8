package treecast

import (
	"cmp"
	"errors"
	"time"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transfer"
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

// newSpec turns the options into a transfer that has no source or destination yet.
func (c *Client) newSpec(o Options) (transfer.Spec, error) {
	spec := transfer.Spec{
		Source: wire.Source{Exclude: o.Exclude, Offset: o.Offset, Length: o.Length, BlockSize: int(o.BlockSize)},
		Target: wire.Target{Exclude: o.Exclude, Checksum: o.Checksum, Delete: o.Delete, DryRun: o.DryRun, Striped: o.Striped},
		Shape:  wire.Shape{Fanout: o.Fanout, Trees: o.Trees, Wait: max(0, cmp.Or(o.Wait, c.config.Wait)), WaitForAll: o.WaitForAll && !o.DryRun},
		Tuning: wire.Tuning{Transport: c.transport, Streams: o.Streams, Buffer: o.Buffer, Limit: o.Limit,
			Compress: o.Compress, NoEncrypt: o.NoEncrypt, Congestion: o.Congestion},
	}
	_, err := dataset.ParseExcludes(o.Exclude)
	if o.BlockSize != 0 {
		err = errors.Join(err, wire.CheckBlockSize(o.BlockSize))
	}
	quic := c.transport == wire.QUIC
	return spec, cmp.Or(err, transfer.Check(nil, spec.Shape, spec.Tuning), refuse(
		clash{o.Offset < 0 || o.Length < 0, "an offset or a length cannot be negative"},
		clash{o.ranged() && (o.Delete || len(o.Exclude) > 0), "--offset and --length pick from one file, so --delete and --exclude have nothing to act on"},
		clash{quic && o.NoEncrypt, "QUIC always encrypts; --no-encrypt needs TCP"},
		clash{quic && (o.Congestion != "" || o.Buffer != 0), "--congestion and --buffer set TCP's options, which QUIC does not have"},
		clash{o.AutoRoute && len(o.Via) > 0, "--route auto chooses the hops, so --via cannot name them"},
		clash{o.AutoRoute && o.SSH != nil, "--route auto needs a cluster of running nodes, which --ssh does without"},
		clash{o.Path != "" && o.ToFile == "", "--path is for the bare hosts of --to-file; write other destinations as HOST:PATH"},
	))
}

func (o Options) ranged() bool { return o.Offset > 0 || o.Length > 0 }

// clash is a combination that cannot work, and why.
type clash struct {
	applies bool
	why     string
}

func refuse(clashes ...clash) error {
	for _, c := range clashes {
		if c.applies {
			return wire.Usagef("%s", c.why)
		}
	}
	return nil
}
