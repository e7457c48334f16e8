package sshboot

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/hashicorp/yamux"

	"github.com/treecast/treecast/internal/launch"
	"github.com/treecast/treecast/internal/transport/wire"
)

const fixtures = "testdata/v1/"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// released checks that a message of the first release still loads, and is still written so.
func released[M any](t *testing.T, name string, want *M) {
	sent := must(os.ReadFile(fixtures + name))
	if got, err := wire.Read[M](bytes.NewReader(sent), wire.MaxHello); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s loads as %+v, %v", name, got, err)
	}
	var again bytes.Buffer
	if err := wire.Write(&again, want); err != nil || !bytes.Equal(again.Bytes(), sent) {
		t.Errorf("%s is now written as %x, %v", name, again.Bytes(), err)
	}
}

func TestReleasedMessagesStillLoad(t *testing.T) {
	released(t, "setup.bin", &setup{Credential: []byte("a credential"), Version: 1})
	released(t, "onward.bin", &onward{Addr: "3" + throughSSH + ":22"})
	released(t, "listening.bin", &launch.Listening{Fault: &wire.Fault{Cause: wire.Other, Message: "why"}, Port: 40000,
		Arrival: netip.MustParseAddr("192.0.2.1"), Interfaces: []netip.Addr{netip.MustParseAddr("2001:db8::1")}})
}

func TestReleasedIdentityStillLoads(t *testing.T) {
	line := string(must(os.ReadFile(fixtures + "identity.txt")))
	if err := checkIdentity(line); err != nil {
		t.Error(err)
	}
	if got := identity("0123456789abcdef01234567", "v1.0.0") + "\n"; got != line {
		t.Errorf("it is now written as %q", got)
	}
}

func TestBuildsKeepTheirNames(t *testing.T) {
	for name, want := range map[string]string{"elf.bin": "fbb2fcb437fa02c0adfdce43", "macho.bin": "9a704dad3236812602b82a91", "no-id.bin": "18d0f1c0beb02ebdd9d35216"} {
		file := must(os.Open(fixtures + name))
		if got, _, err := launch.Identify(file); got != want {
			t.Errorf("%s is named %s, %v", name, got, err)
		}
		_ = file.Close()
	}
}

func TestClientChoosesAmongTheRelaysVersions(t *testing.T) {
	if err := checkIdentity("build=0 release= later=x channel=2,1"); err != nil {
		t.Error(err)
	}
	for line, want := range map[string]string{"channel=2,11": "newer treecast", "channel=0": "older treecast", "build=0 release=": "older treecast"} {
		if err := checkIdentity(line); !errors.Is(err, wire.Protocol) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestRelayRefusesOtherVersions(t *testing.T) {
	for version, want := range map[int]string{channelVersion + 1: "newer treecast", channelVersion - 1: "older treecast"} {
		near, far := net.Pipe()
		served := make(chan error)
		go func() { served <- serve(t.Context(), far) }()
		relay := must(newChannel(yamux.Client, near))
		stream := must(relay.Open())
		if err := wire.Write(stream, &setup{Version: version}); err != nil {
			t.Error(err)
		}
		if fault := must(receive[launch.Listening](stream)).Fault; fault == nil || !strings.Contains(fault.Message, want) {
			t.Errorf("version %d is answered with %v", version, fault)
		}
		relay.end()
		if err := <-served; !errors.Is(err, wire.Protocol) {
			t.Errorf("version %d: the relay ended with %v", version, err)
		}
	}
}
