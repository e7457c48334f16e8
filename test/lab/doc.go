// Package lab builds networks of hosts out of Linux network namespaces, with
// finite links, delay, loss, NAT and faults, and runs programs on them.
//
// It needs root, iproute2 and nftables. Nothing in a lab is joined to the
// machine's own network, and closing it ends every process inside. On other
// systems the package is empty. It serves the tests, and is no part of the API.
package lab
