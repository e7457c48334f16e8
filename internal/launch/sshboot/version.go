package sshboot

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/transport/wire"
)

// channelVersion covers all that passes over ssh once the relay runs: the
// streams' framing and the messages. Unknown fields are skipped, so adding one
// does not change it. Releases meet here through --ssh-binary.
const channelVersion = 1

// identity is the line that --identify prints: words of the form key=value, to
// which a release may add. "channel" lists, with commas, every version that the
// relay speaks. The client sees it before the channel starts, and chooses.
func identity(build, release string) string {
	return fmt.Sprintf("build=%s release=%s channel=%d", build, release, channelVersion)
}

// Identify writes the line by which a client knows this program.
func Identify(out io.Writer) error {
	path, err := os.Executable()
	if err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	build, _, err := launch.Identify(file)
	if err == nil {
		_, err = fmt.Fprintln(out, identity(build, launch.Release()))
	}
	return err
}

// checkIdentity is the client's refusal of a relay.
func checkIdentity(line string) error {
	var spoken []int
	for word := range strings.FieldsSeq(line) {
		if list, ok := strings.CutPrefix(word, "channel="); ok {
			for text := range strings.SplitSeq(list, ",") {
				if version, err := strconv.Atoi(text); err == nil {
					spoken = append(spoken, version)
				}
			}
		}
	}
	if slices.Contains(spoken, channelVersion) {
		return nil
	}
	if len(spoken) > 0 && slices.Max(spoken) > channelVersion {
		return wire.Faultf(wire.Protocol, "the relay is a newer treecast, which no longer speaks version %d over ssh; upgrade this one, or give --ssh-binary a build of its release", channelVersion)
	}
	return wire.Faultf(wire.Protocol, "the relay is an older treecast, which does not speak version %d over ssh; give --ssh-binary a build of this release", channelVersion)
}

// checkVersion is the relay's refusal of a client.
func (s *setup) checkVersion() error {
	switch {
	case s.Version > channelVersion:
		return wire.Faultf(wire.Protocol, "the client is a newer treecast, which speaks version %d over ssh and not the relay's %d; give --ssh-binary a build of the client's release", s.Version, channelVersion)
	case s.Version < channelVersion:
		return wire.Faultf(wire.Protocol, "the client is an older treecast, which speaks version %d over ssh and not the relay's %d; upgrade it", s.Version, channelVersion)
	}
	return nil
}
