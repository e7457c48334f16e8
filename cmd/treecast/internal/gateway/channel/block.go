package channel

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
)

// header starts a block of mode E: a byte of flags, then two 64-bit numbers.
type header struct {
	flags         byte
	count, offset uint64
}

const headerSize = 17

// The flags, from GFD.20.
const (
	flagClose = 4  // the sender will close this connection
	flagEOD   = 8  // this connection has no more of this file
	flagEOF   = 64 // no data follows, and the offset is how many EODs the file has
)

func (h header) append(to []byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(append(to, h.flags), h.count), h.offset)
}

func readHeader(r io.Reader) (header, error) {
	var raw [headerSize]byte
	if _, err := io.ReadFull(r, raw[:]); err != nil {
		return header{}, err
	}
	h := header{raw[0], binary.BigEndian.Uint64(raw[1:]), binary.BigEndian.Uint64(raw[9:])}
	switch {
	case h.flags&^(flagClose|flagEOD|flagEOF) != 0:
		return h, fmt.Errorf("a block has the flags %#x, which mean suspect data or are not served", h.flags)
	case h.flags&flagEOF == 0:
		if h.count > ftp.MaxOffset || h.offset > ftp.MaxOffset {
			return h, fmt.Errorf("a block of %d bytes at offset %d is beyond any file", h.count, h.offset)
		}
	case h.offset == 0 || h.offset > MaxStreams:
		return h, fmt.Errorf("the sender counts %d connections, outside 1 to %d", h.offset, MaxStreams)
	default:
		h.count = 0 // unused
	}
	return h, nil
}

// ending is how one connection's part of a file ended.
type ending struct {
	used, eod, closing bool
	expected           int // the number of EODs, if this connection told it
}

var errCut = errors.New("it ended before the end of its data")

// readBlocks stores one connection's blocks, up to its EOD. One that closes
// before its first block ends without an error or an EOD, as idle ones do.
func readBlocks(ctx context.Context, r io.Reader, file Sink) (end ending, err error) {
	var buf []byte
	for !end.eod {
		h, err := readHeader(r)
		switch {
		case !end.used && (errors.Is(err, io.EOF) || err == nil && h.flags == flagClose && h.count == 0):
			return ending{closing: true}, nil
		case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return end, broken(errCut)
		case err != nil:
			return end, broken(err)
		case h.flags&flagEOF != 0 && end.expected != 0:
			return end, broken(errTwoEnds)
		case h.flags&flagEOF != 0:
			end.expected = int(h.offset)
		}
		end.used = true
		if size := int(min(h.count, pieceSize)); size > len(buf) {
			buf = make([]byte, size)
		}
		// Bytes go on as they come, without waiting for the rest of their block.
		for offset, left := int64(h.offset), int(h.count); left > 0; {
			n, readErr := r.Read(buf[:min(left, len(buf))])
			if err := file.Write(ctx, buf[:n], offset); err != nil {
				return end, err
			}
			if offset, left = offset+int64(n), left-n; left > 0 && readErr == io.EOF {
				return end, broken(errCut)
			} else if left > 0 && readErr != nil {
				return end, broken(readErr)
			}
		}
		end.eod, end.closing = h.flags&flagEOD != 0, end.closing || h.flags&flagClose != 0
	}
	return end, nil
}

var errTwoEnds = errors.New("the sender ended the file twice")
