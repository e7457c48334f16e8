package config

import (
	"os"
	"path/filepath"
	"strings"
)

// DefaultStateDir returns nothing for a user with no home, who then keeps no state.
func DefaultStateDir() string {
	if dir := os.Getenv("XDG_STATE_HOME"); strings.HasPrefix(dir, "/") {
		return filepath.Join(dir, "treecast")
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return ""
	}
	return filepath.Join(home, ".local", "state", "treecast")
}
