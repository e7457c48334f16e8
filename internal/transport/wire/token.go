package wire

import (
	"crypto/rand"
	"encoding/hex"
)

// NewToken returns a random token.
func NewToken() Token {
	var token Token
	_, _ = rand.Read(token[:]) // never fails
	return token
}

// String returns the short form that logs and job lists show.
func (t Token) String() string { return hex.EncodeToString(t[:6]) }
