//go:build linux

package main

import (
	"context"
	"fmt"
	"slices"
)

// side separates what is measured of treecast from what is measured of its
// peers, so that each can be taken again without the other.
type side string

const (
	treecastSide side = "treecast"
	peersSide    side = "peers"
)

type scenario struct {
	name, setup     string
	treecast, peers part
}

type part struct {
	seconds int // that one run is expected to take
	measure func(context.Context, *trial) error
}

func (s scenario) part(side side) part {
	if side == peersSide {
		return s.peers
	}
	return s.treecast
}

const scalingName = "scaling"

var scenarios = append([]scenario{
	{"broadcast-8", "8 nodes, 200 Mbit/s, 128 MiB", part{13, eightNodes.treecast}, part{58, eightNodes.peers}},
	{"broadcast-29", "29 nodes, 50 Mbit/s, 64 MiB", part{26, manyNodes.treecast}, part{105, manyNodes.peers}},
	{"even", "8 nodes, all links 100 Mbit/s, 96 MiB", part{11, evenNetwork.treecast}, part{45, evenNetwork.peers}},
	{"graded", "the same with uplinks from 40 to 200 Mbit/s, downlinks 200", part{11, graded.treecast}, part{45, graded.peers}},
	{"noisy", "links of 125 Mbit/s, and one uplink after another at 12 for 2 s; source 100, 192 MiB", part{20, noisy().treecast}, part{70, noisy().peers}},
	{"few-fat", "two uplinks of 400 Mbit/s among six of 10; source 100, 96 MiB", part{11, fewFat.treecast}, part{60, fewFat.peers}},
	{"fat-source", "source 600 Mbit/s, eight uplinks of 25, downlinks 200, 96 MiB", part{12, fatSource.treecast}, part{70, fatSource.peers}},
	{"racks", "12 nodes in three racks with no labels, all links and trunks 100 Mbit/s, 96 MiB", part{14, racks().treecast}, part{70, racks().peers}},
	{"few-fat-large", "`few-fat` with 512 MiB", part{55, fewFat.large().treecast}, part{}},
	{"racks-large", "`racks` with 512 MiB", part{65, racks().large().treecast}, part{}},
	{"thin-source", "source 10 Mbit/s, 40 nodes at 100, 32 MiB", part{38, thinSource.treecast}, part{}},
	{"drawn", "20 networks drawn from seeds: 4 to 20 nodes, uneven uplinks, narrow trunks, up to 100 ms", part{280, drawnNetworks}, part{}},
	{"sender-stores", "`even`, with the sender as a ninth destination", part{11, senderStores}, part{}},
	{"late-node", "4 nodes of which three hold the data, 200 Mbit/s, 96 MiB", part{10, lateNode}, part{}},
	{"several-sources", "four holders at 100 Mbit/s to one node at 400, 192 MiB, --from", part{6, severalSources}, part{}},
	{"power-cut", "8 nodes, 200 Mbit/s, 128 MiB; the busiest relay loses power at 40%", part{16, powerCut}, part{50, powerCutPeers}},
	{"power-cut-slowly", "`power-cut` at 20 Mbit/s, with 80 MiB in blocks of 256 KiB", part{80, powerCutSlowly}, part{}},
	{"slow-uplink", "8 nodes, 200 Mbit/s, 256 MiB; one relay uploads at a tenth", part{28, slowUplink}, part{70, slowUplinkPeers}},
	{"slow-downlink", "8 nodes, 200 Mbit/s, 128 MiB; one relay downloads at a tenth", part{9, slowDownlink}, part{43, slowDownlinkPeers}},
	{"resume", "8 nodes, 200 Mbit/s, 128 MiB; the client and every node are killed at 60%", part{7, resume}, part{}},
	{"hops", "1 node behind three hops, 200 Mbit/s, 128 MiB", part{6, hops}, part{}},
	{"head", "8 workers on a private network behind a head, 200 Mbit/s, 128 MiB", part{7, head}, part{}},
	{"head-nat", "8 workers that dial out to their head through NAT, 200 Mbit/s, 128 MiB", part{7, headBeyondNAT}, part{}},
	{"sites", "3 sites of 4 nodes, listed in shuffled order, 200 Mbit/s, 32 MiB", part{4, sites}, part{}},
	{"detour", "a 10 Mbit/s direct link beside a 200 Mbit/s detour, 128 MiB, --route auto", part{10, detour}, part{}},
	{"small-files", "20,000 files of 4 KiB, 4 nodes, 100 Mbit/s", part{26, smallFiles}, part{35, smallFilesPeers}},
	{"update", "0.2% of a 256 MiB file overwritten in three places, 4 nodes, unshaped", part{4, update}, part{6, updatePeers}},
	{"unchanged", "an unchanged tree of 100,000 files, 4 nodes, 1 Gbit/s", part{12, unchanged}, part{20, unchangedPeers}},
	{"million", "1,000,000 files of 4 KiB, 1 node, unshaped, ulimit -n 1024", part{200, million}, part{}},
	{"lossy", "1 node, 300 Mbit/s, 60 ms, 0.1% loss, 400 MiB", part{34, lossy}, part{21, lossyPeers}},
	{"tuning", "1 node, 300 Mbit/s, no loss, 400 MiB, beside eight choices of streams, buffer and block size", part{128, tuning}, part{}},
	{"far-broadcast", "4 nodes, each 60 ms from the others, 200 Mbit/s, 256 MiB", part{26, farBroadcast}, part{}},
	{"unshaped", "2 nodes, unshaped, 1 GiB", part{25, unshaped}, part{9, unshapedPeers}},
	{"tiny", "8 nodes, 1 Gbit/s, 1 KiB", part{1, tiny}, part{}},
	{"relays-200", "200 nodes, each a process, 10 Mbit/s, 4 MiB", part{15, twoHundredRelays}, part{}},
	{"clients-1800", "1,800 clients at once on one node, unshaped, 1 MiB each", part{12, crowd}, part{}},
	{"third-party", "8 nodes, 200 Mbit/s, 128 MiB, sent with --from", part{13, thirdParty}, part{}},
	{"striped", "4 nodes to 4 nodes, 100 Mbit/s each, 192 MiB, --striped", part{22, striped}, part{}},
	{"ssh", "8 nodes, 200 Mbit/s, 256 MiB, --ssh with the program already there", part{15, overSSH}, part{14, overSSHPeers}},
	{"gateway", "8 nodes, 200 Mbit/s, 128 MiB, multicast by globus-url-copy -p 4 through a gateway on the first", part{13, throughGateway}, part{}},
	{"slurm", "8 nodes, 200 Mbit/s, 256 MiB, --slurm in an allocation", part{45, underSlurm}, part{105, underSlurmPeers}},
	{"gather", "1 MiB from each of 200 nodes, to a client at 200 Mbit/s", part{30, gather}, part{}},
	{scalingName, "1 to 29 nodes, 50 Mbit/s, 16 MiB", part{125, scaling}, part{200, scalingPeers}},
}, slices.Concat(storageScenarios, serverScenarios)...)

// choose finds the scenarios by name; no names means all.
func choose(names []string) ([]scenario, error) {
	if len(names) == 0 {
		return scenarios, nil
	}
	var chosen []scenario
	for _, name := range names {
		i := slices.IndexFunc(scenarios, func(s scenario) bool { return s.name == name })
		if i < 0 {
			return nil, fmt.Errorf("no scenario is named %q: -list shows them, and flags go first", name)
		}
		chosen = append(chosen, scenarios[i])
	}
	return chosen, nil
}
