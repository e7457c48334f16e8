#!/usr/bin/env bash
# Runs inside the guest that run.sh boots. Each argument names a group of checks.
set -u
export PATH=/usr/sbin:/usr/bin HOME=/run/checks TREECAST_IDENTITY=/run/checks/client.pem NO_COLOR=1
mkdir -p "$HOME" && cd "$HOME" || exit
failures=0

# expect WHAT COMMAND... reports one check, with the output if it fails.
expect() {
	if "${@:2}" >out 2>&1; then
		echo "ok    $group: $1"
	else
		echo "FAIL  $group: $1"
		tail -25 out
		failures=$((failures + 1))
	fi
}
# exits CODE ARGUMENT... runs treecast, and keeps what it printed in "said".
exits() {
	timeout 120 treecast "${@:2}" >said 2>&1
	local code=$?
	cat said
	((code == $1))
}
eventually() {
	for _ in {1..300}; do
		"$@" >/dev/null 2>&1 && return
		sleep 0.2
	done
	return 1
}
no_staging() { ! find "$1" -name '.treecast-stage-*' | grep .; }

restarted() { [[ $(systemctl show -P MainPID treecast) != "$1" ]] && treecast ls 127.0.0.1:; }
logged() { journalctl -u treecast | grep -q "$1"; }

check_service() {
	install -m 640 -g treecast node.pem /etc/treecast/node.pem
	sed -i 's|^#name = .*|name = "service"|' /etc/treecast/node.toml
	systemctl start treecast
	expect "the unit starts" eventually treecast ls 127.0.0.1:
	mkdir -p team/sub && echo text >team/sub/f && chmod 2775 team team/sub && chmod 664 team/sub/f
	expect "a folder with mode 2775 arrives" exits 0 send team 127.0.0.1:
	expect "with its modes" test "$(stat -c %a /srv/treecast/team/sub{,/f} | xargs)" = "2775 664"
	local pid
	pid=$(systemctl show -P MainPID treecast)
	systemctl reload treecast
	expect "a reload is logged" eventually logged reloaded
	expect "and keeps the process" test "$(systemctl show -P MainPID treecast)" = "$pid"
	kill -QUIT "$pid" # the Go runtime then exits with 2, as after a panic
	expect "it is restarted after a crash" eventually restarted "$pid"
	sed -i 's|^roots = .*|roots = ["/srv/treecast/late"]|' /etc/treecast/node.toml
	systemctl restart treecast
	expect "a missing root stops it" eventually logged "does not exist"
	install -d -o treecast /srv/treecast/late
	expect "until the root is there" eventually treecast ls 127.0.0.1:
	systemctl stop treecast
}

# Each mount_KIND leaves one file system at /run/KIND/a, and again at /run/KIND/b.
mount_image() {
	truncate -s 600M "/run/$1.img" && "mkfs.$1" "/run/$1.img" && modprobe -a loop "$1" &&
		mount -o loop "/run/$1.img" "/run/$1/a" && mount --bind "/run/$1/a" "/run/$1/b"
}
mount_xfs() { mount_image xfs; }
mount_btrfs() { mount_image btrfs; }
mount_vfat() { mount_image vfat; }
mount_nfs() {
	mkdir /run/export && mount -t tmpfs export /run/export && modprobe -a nfsd nfsv4 && mount -t nfsd nfsd /proc/fs/nfsd
	mkdir -p /var/lib/nfs/v4recovery && touch /var/lib/nfs/{etab,rmtab}
	echo 10 | tee /proc/fs/nfsd/nfsv4{lease,grace}time
	exportfs -i -o rw,no_root_squash,fsid=0,insecure 127.0.0.1:/run/export && rpc.mountd -N 2 -N 3 && rpc.nfsd -N 3 4 || return
	# Two mounts stand for two machines. With one version, the server would take them
	# for one client, and neither's writes would end the other's delegations.
	mount -t nfs4 -o vers=4.2 127.0.0.1:/ /run/nfs/a && mount -t nfs4 -o vers=4.1 127.0.0.1:/ /run/nfs/b
}

staged_some() { find "$1" -path '*/data/big' -size +200k | grep -q .; }
resumes() {
	treecast send --limit 300KB big "$A:" &
	eventually staged_some "$a" && sleep 2
	kill -INT $! && wait $!
	exits 0 send --json big "$A:" && cmp big "$a/big" && (($(grep -oP '"received_bytes":\K\d+' said) < $(stat -c %s big)))
}

# B is the slower, so it makes and lengthens files after A, which commits, has looked at them.
stripes_many() {
	mkdir -p many && for i in {1..40}; do head -c $((i * i * 53)) /dev/urandom >"many/$i"; done
	for i in {1..3}; do
		exits 0 send --striped many "$A:" "$B:" && diff -r many "$a/many" && exits 0 verify many "$A:" "$B:" || return
		head -c 70k /dev/urandom | tee -a many/3* >"many/new$i"
	done
}

check_file_system() {
	local a=/run/$1/a b=/run/$1/b A='[127.0.0.1:7001]' B='[127.0.0.1:7002]' nodes=()
	mkdir -p "$a" "$b"
	expect "it mounts" "mount_$1"
	mountpoint -q "$b" || return
	treecast serve --identity node.pem --name a --listen 127.0.0.1:7001 --root "$a" 2>a.log &
	nodes+=($!)
	nice -n 12 treecast serve --identity node.pem --name b --listen 127.0.0.1:7002 --root "$b" 2>b.log &
	nodes+=($!)
	eventually treecast ls "$A:" && eventually treecast ls "$B:"

	rm -rf d && mkdir -p d/sub d/empty
	for i in {1..20}; do echo "file $i" >"d/sub/$i"; done
	head -c 3M /dev/urandom >big && head -c 1M /dev/urandom >d/data && truncate -s 4M d/sparse && ln d/data d/twin
	expect "a tree arrives" exits 0 send d "$A:"
	grep warning said
	expect "with its content" diff -r d "$a/d"
	rm d/twin d/sparse d/sub/1 && echo changed >>d/sub/2
	expect "an update" exits 0 send --delete d "$A:"
	expect "leaves the same content" diff -r d "$a/d"
	expect "another" exits 0 send --json d "$A:"
	expect "needs nothing" grep '"written_files":0,"needed_bytes":0' said
	expect "an interrupted transfer resumes" resumes

	expect "two nodes write one place" exits 0 send d "$A:both/" "$B:both/"
	expect "and leave one copy" diff -r d "$b/both/d"
	expect "striped writers" exits 0 send --striped d "$A:striped/" "$B:striped/"
	expect "leave one copy" diff -r d "$a/striped/d"
	expect "and see what the other has made or lengthened" stripes_many
	expect "the source as a destination is up to date" exits 0 send --delete --chmod F600 --from "$A:d" "$B:"
	expect "and untouched" test "$(stat -c %a "$b/d/data")" != 600
	expect "a folder around the source is not emptied" exits 1 send --delete --from "$A:d/sub/" "$B:d/"
	expect "a source is not cut" exits 1 send --length 10 --from "$A:d/data" "$B:d/data"
	expect "and it is all there" diff -r d "$a/d"

	if [[ $1 == vfat ]]; then
		ln -s data d/link && echo 1 >'d/a:b' && echo 2 >d/DATA && echo 3 >d/new
		expect "what it cannot take is named" exits 3 send d "$A:"
		grep failed said
		expect "and the rest arrives" cmp d/new "$a/d/new"
		expect "unharmed" cmp d/data "$a/d/data"
	else
		expect "the tests of fidelity, updates and sharing" env TMPDIR="$a" /mnt/e2e.test -patience 15m -test.timeout 20m \
			-test.run 'TreeArrivesFaithfully|UpdatesOfLinks|ExcludeAndDelete|ChecksumSees|ShareAFileSystem|ReplacingAFolder'
	fi
	expect "no staging is left" no_staging "$a"
	kill "${nodes[@]}" && wait "${nodes[@]}"
}

group=package
rm -f /usr/sbin/policy-rc.d
# Reading every other package's list of files, and indexing manuals, take minutes under emulation.
cp /var/lib/dpkg/status . && mount -t tmpfs dpkg /var/lib/dpkg && mv status /var/lib/dpkg
mkdir /var/lib/dpkg/{info,updates} && echo 1 >/var/lib/dpkg/info/format
expect "it installs" dpkg -i --no-triggers /mnt/treecast_*_amd64.deb
((failures == 0)) || exit
treecast init ca >/dev/null 2>&1
treecast issue --authority ca --role node --out node.pem '*' >/dev/null 2>&1
treecast issue --authority ca --role client --out client.pem client >/dev/null 2>&1
for group; do
	case $group in
	service) check_service ;;
	rdma) source /mnt/rdma.sh && check_rdma ;;
	*) check_file_system "$group" ;;
	esac
done
echo "$failures failed"
((failures == 0))
