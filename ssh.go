package treecast

import "context"

// startRelays starts a relay on every host over ssh, and points the transfer at them.
func (r *request) startRelays(context.Context) (stop func(), err error) {
	return nil, usagef("--ssh is not available")
}
