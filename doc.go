// Package treecast puts one dataset on many machines in about the time of one
// copy. It is the API that the treecast command itself uses.
//
// A [Client] sends and fetches data; a [Relay] is a node that receives, stores
// and forwards it. Remote places are written as on the command line:
//
//	gpu[01-16]:data/            many hosts; the path lies under each one's first root
//	head+w[1-8]:data/           through a hop, which stores nothing
//	treecast://n1:9000/srv/x    with a port and an absolute path
//	@site=eu:data/              the cluster's members with that label
//
// Every call that takes a context stops when it ends. What had arrived by then
// stays staged, and the same call resumes from it.
package treecast
