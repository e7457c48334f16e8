// Package labtest tests the treecast program between network namespaces, for
// what loopback cannot show: silent losses, NAT, full disks and other users.
//
// The tests need root and the tools that package lab names:
//
//	go test -tags lab ./test/labtest
package labtest
