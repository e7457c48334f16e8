// Package simulation holds the tests that drive the real planner, pickers and
// dealer over modelled links, with up to 10,000 nodes. It models rates, delays and
// the pace of messages, and not TCP, handshakes or processor time.
package simulation
