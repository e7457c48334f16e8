// Package e2e holds the tests that run real nodes, in one process on loopback.
package e2e
