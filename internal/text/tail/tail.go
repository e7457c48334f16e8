// Package tail keeps the last words of a program.
package tail

import "slices"

// Buffer keeps the end of what is written to it.
type Buffer []byte

func (b *Buffer) Write(p []byte) (int, error) {
	const size = 4 << 10
	*b = append(*b, p...)
	*b = slices.Delete(*b, 0, max(0, len(*b)-size))
	return len(p), nil
}
