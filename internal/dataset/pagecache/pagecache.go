// Package pagecache keeps a large dataset from pushing other programs' pages out
// of the kernel's cache. One that fits is left there, for whoever reads it next.
package pagecache

import "math"

// Small is the size up to which a dataset is never worth the trouble.
const Small = 64 << 20

// Room returns how much of a dataset of that size may stay in the cache: half of
// the memory that nothing is using.
func Room(size int64) int64 {
	if size <= Small {
		return math.MaxInt64
	}
	return max(Small, freeMemory()/2)
}
