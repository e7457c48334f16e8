package request

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
)

// newSpec turns the request into a transfer that has no source or destination yet.
func (c *Client) newSpec(o Request) (transfer.Spec, error) {
	spec := transfer.Spec{Source: o.Source, Target: o.Target, Shape: o.Shape, Tuning: o.Tuning, Progress: o.Progress}
	spec.Shape.Wait = max(0, cmp.Or(o.Shape.Wait, c.config.Wait))
	spec.Shape.WaitForAll = o.Shape.WaitForAll && !o.Target.DryRun
	spec.Tuning.Transport, spec.Tuning.NeedsRDMA = c.transport, c.needsRDMA
	_, err := dataset.NewFilter(o.Source.Exclude, o.Source.Only)
	if o.Target.Delete { // for which alone a writer needs them
		spec.Target.Exclude, spec.Target.Only = o.Source.Exclude, o.Source.Only
	}
	spec.Shape.StrictNames = o.Shape.StrictNames || c.config.StrictNames
	if _, invalid := dataset.ParseChmod(o.Source.Chmod); invalid != nil {
		return spec, invalid
	}
	if o.Source.BlockSize != 0 {
		err = errors.Join(err, wire.CheckBlockSize(int64(o.Source.BlockSize)))
	}
	quic := c.transport == wire.QUIC
	return spec, cmp.Or(err, transfer.Check(nil, spec.Shape, spec.Tuning), refuse(
		clash{o.Source.Offset < 0 || o.Source.Length < 0, "an offset or a length cannot be negative"},
		clash{o.ranged() && (o.Target.Delete || o.filters()), "--offset and --length pick from one file, so --delete and --exclude have nothing to act on"},
		clash{c.needsRDMA && !o.Tuning.NoEncrypt, "RDMA is not encrypted, so --transport rdma needs --no-encrypt, which send, get and probe take"},
		clash{quic && o.Tuning.NoEncrypt, "QUIC always encrypts; --no-encrypt needs TCP"},
		clash{quic && (o.Tuning.Congestion != "" || o.Tuning.Buffer != 0), "--congestion and --buffer set TCP's options, which QUIC does not have"},
		clash{o.AutoRoute && len(o.Via) > 0, "--route auto chooses the hops, so --via cannot name them"},
		clash{o.AutoRoute && o.launches(), "--route auto needs a cluster of running nodes, so it cannot go with --ssh or --slurm"},
		clash{o.SSH != nil && o.Slurm != nil, "--ssh and --slurm both start relays; choose one"},
		clash{o.Source.Only.Paths != nil && len(o.Source.Only.Paths) == 0, "the list of files names nothing"},
		clash{o.Target.Atomic && o.Target.Striped, "--atomic cannot go with --striped, whose writers share one staging"},
		clash{o.Parallel < 0 || o.Parallel > maxGathering, fmt.Sprintf("--parallel is outside 1 to %d", maxGathering)},
		clash{o.Path != "" && o.ToFile == "", "--path is for the bare hosts of --to-file; write other destinations as HOST:PATH"},
	))
}

func (o Request) ranged() bool { return o.Source.Offset > 0 || o.Source.Length > 0 }

func (o Request) filters() bool { return len(o.Source.Exclude)+len(o.Source.Only.Paths) > 0 }

// nameRoom shares what the client will hold of lists of names among the nodes.
func nameRoom(nodes int) wire.NameRoom {
	const total = 512 << 20
	return min(wire.MaxNameRoom, wire.NameRoom(total/max(1, nodes)))
}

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
