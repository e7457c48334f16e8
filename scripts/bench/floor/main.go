//go:build linux

// Floor is the least that a link of a chain can do with treecast's guarantees: it
// moves blocks over TLS 1.3 and hashes each with BLAKE3, and does nothing else.
//
//	floor [-listen ADDR] [-to ADDR] FILE
//
// Without -listen it reads FILE; with it, it writes FILE.
package main

import (
	"bufio"
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"io"
	"log"
	"math/big"
	"net"
	"os"
	"slices"

	"lukechampine.com/blake3"
)

const blockSize, hashSize = 256 << 10, 32

func main() {
	listen, to := flag.String("listen", "", "address to receive at"), flag.String("to", "", "address to send to")
	flag.Parse()
	if err := run(*listen, *to, flag.Arg(0)); err != nil {
		log.Fatal(err)
	}
}

// buffered spares TLS a system call for each record.
type buffered struct {
	net.Conn
	in  *bufio.Reader
	out *bufio.Writer
}

func buffer(conn net.Conn) buffered {
	return buffered{conn, bufio.NewReaderSize(conn, blockSize), bufio.NewWriterSize(conn, 2*blockSize)}
}

func (b buffered) Write(p []byte) (int, error) { return b.out.Write(p) }

func (b buffered) Read(p []byte) (int, error) {
	if err := b.out.Flush(); err != nil { // during the handshake
		return 0, err
	}
	return b.in.Read(p)
}

func run(listen, to, path string) error {
	var from io.Reader
	var file *os.File
	var err error
	if listen == "" {
		file, err = os.Open(path)
	} else if from, err = accept(listen); err == nil {
		file, err = os.Create(path)
	}
	if err != nil {
		return err
	}
	defer file.Close()
	forward := func([]byte) error { return nil }
	if to != "" {
		conn, err := net.Dial("tcp", to)
		if err != nil {
			return err
		}
		defer conn.Close()
		carrier := buffer(conn)
		next := tls.Client(carrier, &tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS13, DynamicRecordSizingDisabled: true})
		forward = func(frame []byte) error {
			_, err := next.Write(frame)
			return errors.Join(err, carrier.out.Flush())
		}
	}
	return pass(from, file, forward)
}

// pass moves frames, each a hash and its block.
func pass(from io.Reader, file *os.File, forward func([]byte) error) error {
	frame, hasher := make([]byte, hashSize+blockSize), blake3.New(hashSize, nil)
	sum, block := frame[:hashSize], frame[hashSize:]
	hash := func() []byte {
		hasher.Reset()
		for step := range slices.Chunk(block, 32<<10) { // given more, it would start goroutines
			_, _ = hasher.Write(step)
		}
		return hasher.Sum(nil)
	}
	for {
		var err error
		if from == nil {
			if _, err = io.ReadFull(file, block); err == nil {
				copy(sum, hash())
			}
		} else if _, err = io.ReadFull(from, frame); err == nil {
			if !bytes.Equal(sum, hash()) {
				return errors.New("a block is damaged")
			}
			_, err = file.Write(block)
		}
		if err == nil {
			err = forward(frame)
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func accept(addr string) (io.Reader, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	conn, err := listener.Accept()
	if err != nil {
		return nil, err
	}
	return tls.Server(buffer(conn), &tls.Config{SessionTicketsDisabled: true, Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}}}), nil
}
