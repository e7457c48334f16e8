package flow

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// BenchmarkPlainSend asks whether sendfile would pay without encryption. Both
// ends must hash each block in any case, so it can save only one copy.
func BenchmarkPlainSend(b *testing.B) {
	const blockSize, blocks = 256 << 10, 2048
	file := must(os.Create(filepath.Join(b.TempDir(), "data")))
	defer file.Close()
	block := make([]byte, blockSize)
	for range blocks {
		must(file.Write(block))
	}
	for name, send := range map[string]func(net.Conn, int64){
		"write": func(conn net.Conn, _ int64) { must(conn.Write(block)) },
		"sendfile": func(conn net.Conn, offset int64) {
			must(file.Seek(offset, io.SeekStart))
			must(io.CopyN(conn, file, blockSize))
		},
	} {
		b.Run(name, func(b *testing.B) {
			listener := must(net.Listen("tcp", "127.0.0.1:0"))
			defer listener.Close()
			near, far := must(net.Dial("tcp", listener.Addr().String())), must(listener.Accept())
			drained := make(chan struct{})
			go func() {
				defer close(drained)
				defer far.Close()
				for buf := make([]byte, blockSize); ; hashOf(buf) {
					if _, err := io.ReadFull(far, buf); err != nil {
						return
					}
				}
			}()
			b.SetBytes(blockSize)
			for i := int64(0); b.Loop(); i++ {
				offset := i % blocks * blockSize
				must(file.ReadAt(block, offset))
				hashOf(block)
				send(near, offset)
			}
			near.Close()
			<-drained
		})
	}
}
