package ports

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/fstest"
)

// machine has two RoCE cards, of which one is down, and an InfiniBand card whose first port is.
func machine() fstest.MapFS {
	sys := fstest.MapFS{"class/net/ib1.8002/pkey": {Data: []byte("0x8002\n")}}
	add := func(port string, lines ...string) {
		for _, line := range lines {
			name, text, _ := strings.Cut(line, "=")
			sys[devices+"/"+port+"/"+name] = &fstest.MapFile{Data: []byte(text + "\n")}
		}
	}
	const linkLocal, mapped = "fe80:0000:0000:0000:0202:c9ff:fe00:0001", "0000:0000:0000:0000:0000:ffff:"
	add("mlx5_0/ports/1", "link_layer=Ethernet", "state=4: ACTIVE",
		"gids/0="+linkLocal, "gid_attrs/types/0=IB/RoCE v1", "gids/1="+linkLocal, "gid_attrs/types/1=RoCE v2",
		"gids/2="+mapped+"0a00:0001", "gid_attrs/types/2=IB/RoCE v1", "gids/3="+mapped+"0a00:0001", "gid_attrs/types/3=RoCE v2",
		"gids/4=0000:0000:0000:0000:0000:0000:0000:0000", "gids/9=fd00:0000:0000:0000:0000:0000:0000:0001", "gid_attrs/types/9=RoCE v2")
	add("mlx5_1/ports/1", "link_layer=Ethernet", "state=1: DOWN", "gids/0="+mapped+"0a01:0001", "gid_attrs/types/0=RoCE v2")
	add("mlx4_0/ports/1", "link_layer=InfiniBand", "state=2: INIT", "gids/0=fe80:0000:0000:0000:0002:c903:0000:0001")
	add("mlx4_0/ports/2", "link_layer=InfiniBand", "state=4: ACTIVE", "gids/0=fe80:0000:0000:0000:0002:c903:0000:0002", "pkeys/0=0xffff", "pkeys/1=0x0002")
	return sys
}

func TestFind(t *testing.T) {
	ipoib := func(name, last string) net.Interface {
		hardware, _ := net.ParseMAC("80:00:02:08:fe:80:00:00:00:00:00:00:00:02:c9:03:00:00:00:" + last)
		return net.Interface{Name: name, HardwareAddr: hardware}
	}
	for _, test := range []struct {
		address string
		query   Query
		want    string
	}{
		{"10.0.0.1", Query{}, "port 1 of mlx5_0, GID 3, key 0"},
		{"fd00::1", Query{}, "port 1 of mlx5_0, GID 9, key 0"},
		{"fe80::202:c9ff:fe00:1%eth0", Query{}, "port 1 of mlx5_0, GID 1, key 0"},
		{"10.1.0.1", Query{}, "port 1 of mlx5_1 is down"},
		{"10.2.0.1", Query{Interface: ipoib("ib1", "02")}, "port 2 of mlx4_0, GID 0, key 0"},
		{"10.2.0.1", Query{Interface: ipoib("ib1.8002", "02")}, "port 2 of mlx4_0, GID 0, key 1"},
		{"10.2.0.1", Query{Interface: ipoib("ib0", "01")}, "port 1 of mlx4_0 is down"},
		{"192.0.2.1", Query{}, "no RDMA device has the address 192.0.2.1"},
		{"192.0.2.1", Query{Device: "mlx5_0"}, "port 1 of mlx5_0, GID 3, key 0"},
		{"192.0.2.1", Query{Device: "mlx4_0"}, "port 2 of mlx4_0, GID 0, key 0"},
		{"192.0.2.1", Query{Device: "mlx4_0", Port: 1}, "port 1 of mlx4_0 is down"},
		{"10.0.0.1", Query{Device: "mlx5_0", GIDIndex: new(0)}, "port 1 of mlx5_0, GID 0, key 0"},
		{"10.0.0.1", Query{Device: "mlx5_0", GIDIndex: new(4)}, "mlx5_0 has no such GID"},
		{"10.0.0.1", Query{Device: "mlx9"}, "there is no such RDMA device"},
	} {
		test.query.Address = netip.MustParseAddr(test.address)
		port, err := Find(machine(), test.query)
		got := fmt.Sprintf("%v, GID %d, key %d", port, port.GIDIndex, port.KeyIndex)
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, test.want) {
			t.Errorf("%+v gives %q, want %q", test.query, got, test.want)
		}
	}
}
