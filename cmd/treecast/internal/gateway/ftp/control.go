package ftp

import (
	"bufio"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"
)

const (
	// MaxLine leaves room for some thousands of multicast URLs.
	MaxLine      = 256 << 10
	writeTimeout = time.Minute
)

// ErrLongLine ends a session, since the next command cannot be found in bounded time.
var ErrLongLine = fmt.Errorf("a line is longer than %d bytes", MaxLine)

// Conn carries a control channel.
type Conn interface {
	io.ReadWriteCloser
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

// Protection is a security context, as in RFC 2228.
type Protection interface {
	Wrap(message []byte) ([]byte, error)
	Unwrap(token []byte) ([]byte, error)
}

// Control is the server's end of a control channel. One goroutine may read,
// and any may reply.
type Control struct {
	conn   Conn
	reader *bufio.Reader

	mu         sync.Mutex
	protection Protection
	wrapCode   int // 631 answers MIC, and 632 ENC
}

// NewControl speaks on conn.
func NewControl(conn Conn) *Control {
	return &Control{conn: conn, reader: bufio.NewReader(conn), wrapCode: 632}
}

// Protect makes all further commands and replies protected ones. No Read may be under way.
func (c *Control) Protect(p Protection) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.protection = p
}

// Read returns the next command. After an error that is a *Reply, the channel is still usable.
func (c *Control) Read() (Command, error) {
	line, err := c.readLine()
	if err != nil {
		return Command{}, err
	}
	command, err := ParseCommand(line)
	if c.protection == nil {
		return command, err
	}
	// Whoever can add a line to the connection must not get a say, or a reply out of turn.
	code := map[string]int{"MIC": 631, "ENC": 632}[command.Verb]
	token, err := base64.StdEncoding.DecodeString(command.Argument)
	if code == 0 || err != nil {
		return Command{}, errors.New("a command after AUTH was not protected")
	}
	if line, err = c.protection.Unwrap(token); err != nil {
		return Command{}, fmt.Errorf("cannot unwrap a command: %w", err)
	}
	c.mu.Lock()
	c.wrapCode = code
	c.mu.Unlock()
	return ParseCommand([]byte(strings.TrimSuffix(string(line), "\x00")))
}

func (c *Control) readLine() (line []byte, err error) {
	for err = bufio.ErrBufferFull; errors.Is(err, bufio.ErrBufferFull); {
		var piece []byte
		piece, err = c.reader.ReadSlice('\n')
		if line = append(line, piece...); len(line) > MaxLine {
			return nil, ErrLongLine
		}
	}
	return line, err
}

// Reply sends a reply whole, or else closes the channel.
func (c *Control) Reply(r *Reply) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	lines := r.format()
	for i := 0; c.protection != nil && i < len(lines) && err == nil; i++ {
		var token []byte
		token, err = c.protection.Wrap([]byte(lines[i]))
		separator := "-"
		if i == len(lines)-1 {
			separator = " "
		}
		lines[i] = fmt.Sprintf("%d%s%s\r\n", c.wrapCode, separator, base64.StdEncoding.EncodeToString(token))
	}
	if err == nil {
		_ = c.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
		_, err = io.WriteString(c.conn, strings.Join(lines, ""))
	}
	if err != nil {
		_ = c.conn.Close()
	}
	return err
}
