//go:build !rdma

package rdma

import "errors"

// Built says whether this program can use RDMA at all.
const Built = false

// System returns a Fabric with no device.
func System(Config) Fabric { return none{} }

type none struct{}

var errNotBuilt = errors.New("this build of treecast has no RDMA; install the package treecast-rdma, or build with: go build -tags rdma ./cmd/treecast")

func (none) Unavailable() error                    { return errNotBuilt }
func (none) Allocate(int64, int64) (Memory, error) { return nil, errNotBuilt }
