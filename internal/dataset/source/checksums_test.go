package source

import (
	"crypto/sha256"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/treecast/treecast/internal/dataset"
)

// readParts takes the file through c in parts, in that order.
func readParts(c *checksums, data, listed []byte, order []int) (err error) {
	sum, part := sha256.Sum256(listed), len(data)/len(order)
	for _, i := range order {
		extent := dataset.Extent{Offset: int64(i * part), Parts: [][]byte{data[i*part:][:part/2], data[i*part+part/2:][:part/2]}}
		running := c.begin(extent, &Checksum{Size: int64(len(data)), New: sha256.New, Sum: sum[:]}, int64(len(data)))
		err = errors.Join(err, c.end(running, extent, nil))
	}
	return err
}

func TestChecksumsTakeReadsInAnyOrder(t *testing.T) {
	listed := []byte("the hub lists a hash of 32 bytes")
	for seed := range uint64(50) {
		order := rand.New(rand.NewPCG(seed, 0)).Perm(8)
		for data, want := range map[string]error{string(listed): nil, "the hub lists a hash of 32 bites": errWrongChecksum} {
			c := &checksums{running: map[int32]*runningSum{}}
			if err := readParts(c, []byte(data), listed, order); !errors.Is(err, want) || len(c.unfinished()) > 0 || c.early.Load() != 0 {
				t.Errorf("%q in the order %v: %v, with %v unfinished", data, order, err, c.unfinished())
			}
		}
	}
}

func TestWhatFindsNoRoomToWaitIsLeftUnfinished(t *testing.T) {
	c, data := &checksums{running: map[int32]*runningSum{}}, make([]byte, 2*maxEarly)
	err := readParts(c, data, data, []int{3, 2, 1, 0})
	if hashed, ok := c.unfinished()[0]; err != nil || !ok || hashed != maxEarly/2 || c.early.Load() != 0 {
		t.Errorf("%v, with %d hashed and %d waiting", err, hashed, c.early.Load())
	}
}
