# The checks of RDMA, for checks.sh. Soft-RoCE knows no network namespaces here, so each
# node has an address and a device of its own, on a dummy interface of the one host.
# shellcheck shell=bash

declare -A pid
address() { echo "10.9.$1.1"; }
at() { local n; for n; do echo "$(address "$n"):"; done; }

# node NUMBER [COMMAND...] starts one, with the command in the place of treecast.
node() {
	local n=$1
	shift
	install -d -o nobody "/run/rdma/$n"
	"${@:-treecast}" serve --identity node.pem --config rdma.toml --name "n$n" --listen "$(address "$n"):7441" --metrics "$(address "$n"):9441" --root "/run/rdma/$n" 2>>"n$n.log" &
	pid[$n]=$!
	eventually metric "$n" transfers_active || { cat "n$n.log" && exit 1; }
}
metric() { curl -sf --noproxy '*' "http://$(address "$1"):9441/metrics" | awk -v name="treecast_$2" '$1 == name {printf "%d\n", $2; found = 1} END {exit !found}'; }
over() { (($(metric "$1" "$2") > $3)); }
packets() { cat /sys/class/infiniband/rxe*/ports/1/hw_counters/rcvd_pkts | awk '{sum += $1} END {print sum}'; }
tcp_bytes() { awk '/^ *lo:/ {print $2}' /proc/net/dev; }
copies() { local n; for n in "${@:2}"; do cmp "$1" "/run/rdma/$n/$1" || return; done; }
said() { grep -q "$@" said; }
fresh() { head -c "$2" /dev/urandom >"$1"; }
descriptors() { find "/proc/${pid[$1]}/fd" -mindepth 1 | wc -l; }
all_by_rdma() { ! grep -E '^\{.*("ok":false|"rdma_bytes":0)' "$1" && (($(grep -c '^{.*"rdma_bytes"' "$1") == $2)); }
all_let_go() {
	! rdma resource show qp | grep -w RC && ! rdma resource show mr | grep treecast &&
		grep -E '^VmPin:\s+0 kB' "/proc/${pid[1]}/status" "/proc/${pid[2]}/status" | (($(wc -l) == 2)) && (($(descriptors 1) <= $1))
}

# midway FILE NODE COMMAND... sends slowly to the nodes 1 to 3, and acts once that node has some by RDMA.
midway() {
	fresh "$1" 3M
	local before client
	before=$(metric "$2" rdma_received_bytes_total)
	timeout 200 treecast send --no-encrypt --limit 300KB --wait 100s "$1" $(at 1 2 3) >said 2>&1 &
	client=$!
	eventually over "$2" rdma_received_bytes_total $((before + 300000)) && "${@:3}"
	local acted=$?
	wait $client
	local code=$?
	cat said
	((acted == 0 && code == 0))
}
kill_and_restart() { kill -KILL "${pid[2]}" && ! wait "${pid[2]}" 2>/dev/null && node 2; }

check_rdma() {
	expect "the static build says how to get the other" exits 2 send --transport rdma --no-encrypt node.pem 127.0.0.1:
	expect "by name" said treecast-rdma
	expect "the package installs" dpkg -i --force-depends --no-triggers /mnt/treecast-rdma_*_amd64.deb
	modprobe -a dummy rdma_rxe ib_uverbs
	local n
	for n in 1 2 3 4 5; do
		ip link add "d$n" mtu 9000 type dummy && ip address add "$(address $n)/24" dev "d$n" && ip link set "d$n" up
		rdma link add "rxe$n" type rxe netdev "d$n"
	done
	chmod 666 /dev/infiniband/uverbs* # as the udev rules of rdma-core do
	chmod 755 "$HOME" && chown nobody node.pem
	printf 'allow_no_encrypt = true\nstate_dir = "/run/rdma/state"\n' >rdma.toml
	install -d -m 777 /run/rdma/state
	for n in 1 2 3; do node $n; done

	fresh first 4M
	local packets_before tcp_before
	packets_before=$(packets) tcp_before=$(tcp_bytes)
	expect "a broadcast arrives" exits 0 send --transport rdma --no-encrypt first $(at 1 2 3)
	cat said
	expect "whole" copies first 1 2 3
	expect "the report says how" said "RDMA carried 100%"
	echo "the devices received $(($(packets) - packets_before)) packets, and TCP carried $(($(tcp_bytes) - tcp_before)) bytes"
	expect "the devices counted the blocks" test $(($(packets) - packets_before)) -ge $((3 * 4 * 1024 * 1024 / 4096))
	expect "the metrics say how" over 3 rdma_received_bytes_total 4000000
	expect "a probe" exits 0 probe --transport rdma --no-encrypt --time 1s "$(address 1)" "$(address 2)"
	expect "says how" said -E "transport +rdma"
	seq 400000 >text
	expect "compressed blocks arrive" exits 0 send --no-encrypt -z --trees 2 text $(at 1 2 3)
	expect "by RDMA" said "RDMA carried 100%"
	expect "and whole" copies text 1 2 3

	node 4 treecast.static
	fresh mixed 2M
	expect "a node without RDMA mixes in" exits 0 send --no-encrypt mixed $(at 1 2 4)
	expect "and the others use it" said -E "RDMA carried [0-9]{1,2}%"
	expect "all whole" copies mixed 1 2 4
	expect "unless RDMA is asked for" exits 3 send --transport rdma --no-encrypt mixed $(at 3 4)
	expect "when it is named" said "$(address 4) cannot use RDMA"

	mv rdma.toml plain.toml && printf '[rdma]\ndevice = "rxe5"\n' | cat plain.toml - >rdma.toml && node 5 && mv plain.toml rdma.toml
	expect "a node whose device is named" exits 0 send --no-encrypt first $(at 5)
	expect "uses it" said "RDMA carried 100%"
	kill "${pid[5]}" && wait "${pid[5]}"

	node 5 prlimit --memlock=65536 setpriv --reuid nobody --regid nogroup --clear-groups treecast
	expect "a memlock limit of 64 KiB" exits 0 send --transport rdma --no-encrypt mixed $(at 5)
	expect "falls back, with the cure" said "memlock limit of 64 KiB.*ulimit -l"
	expect "and whole" copies mixed 5
	kill "${pid[5]}" && wait "${pid[5]}"
	node 5 prlimit --memlock=8388608 setpriv --reuid nobody --regid nogroup --clear-groups treecast
	fresh large 20M
	expect "the usual limit of 8 MiB" exits 0 send --no-encrypt large $(at 5)
	expect "is enough" said "RDMA carried 100%"
	expect "and whole" copies large 5

	expect "a peer that is killed midway comes back" midway killed 2 kill_and_restart
	expect "and all are whole" copies killed 1 2 3

	local open
	eventually all_let_go 1000
	open=$(descriptors 1)
	fresh small 100K
	for n in {1..100}; do
		treecast send --no-encrypt --json small "$(address 1):copy$n" "$(address 2):copy$n"
	done >hundred 2>&1
	expect "a hundred transfers use RDMA" all_by_rdma hundred 100
	expect "and leave no memory registered, and no descriptor open" eventually all_let_go "$open"

	expect "a link is taken down midway" midway downed 3 ip link set d3 down
	grep warning said
	expect "TCP goes on, with the reason" said -E "TCP carried.*(down|failed|no way)"
	expect "and all are whole" copies downed 1 2 3
	expect "a port that is down at the start" exits 0 send --no-encrypt large $(at 3)
	expect "is named" said "rxe3 is down"
	kill "${pid[@]}" && wait "${pid[@]}"

	install -m 640 -g treecast node.pem /etc/treecast/node.pem
	sed -i -e 's|^#name = .*|name = "service"|' -e 's|^#allow_no_encrypt = .*|allow_no_encrypt = true|' /etc/treecast/node.toml
	systemctl restart treecast
	eventually treecast ls 127.0.0.1:
	expect "the service" exits 0 send --transport rdma --no-encrypt first $(at 1)
	expect "uses RDMA" said "RDMA carried 100%"
	expect "the package can be removed" dpkg -r --no-triggers treecast-rdma
	expect "which brings the static build back" exits 2 send --transport rdma --no-encrypt first $(at 1)
	systemctl stop treecast
}
