package cred

import (
	"errors"
	"fmt"
)

// The reasons for which a credential is refused, for errors.Is.
var (
	ErrForeign = errors.New("credential is from another authority")
	ErrExpired = errors.New("credential is expired or not yet valid")
	ErrRevoked = errors.New("credential is revoked")
	ErrNoRole  = errors.New("credential lacks a role or a name")
)

// refusal wraps a reason without repeating its text. The message names the
// credential instead of saying "yours", because both ends display it.
type refusal struct {
	reason  error
	message string
}

func (r *refusal) Error() string { return r.message }
func (r *refusal) Unwrap() error { return r.reason }

func refuse(reason error, format string, args ...any) error {
	return &refusal{reason, fmt.Sprintf(format, args...)}
}
