#!/usr/bin/env bash
# Runs the benchmark of docs/benchmarks.md, as root on Debian or Ubuntu.
#
#   scripts/bench.sh [-runs N] [-peers=false] [-treecast=false] [-out DIR] [-binary FILE] [-v] [scenario...]
#   scripts/bench.sh -list
set -euo pipefail

repo=$(cd "$(dirname "$0")/.." && pwd)

install_missing() {
	local package missing=()
	for package in iproute2 nftables openssh-client openssh-server openssl rsync socat udpcast python3-libtorrent \
		slurmctld slurmd slurm-client munge nginx-light rclone \
		globus-gridftp-server-progs globus-gass-copy-progs libglobus-xio-gridftp-multicast; do
		[[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
	done
	if ((${#missing[@]})); then
		echo "installing ${missing[*]}" >&2
		apt-get update -qq
		DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
	fi
}

if ((EUID == 0)) && [[ " $* " != *" -list "* ]] && command -v dpkg-query >/dev/null; then
	install_missing
	mkdir -p "$repo/dist/tools"
	PATH=$PATH:$repo/dist/tools
	command -v versitygw >/dev/null || GOBIN=$repo/dist/tools go install github.com/versity/versitygw/cmd/versitygw@v1.8.0
fi

# The benchmark builds treecast itself, with CGO_ENABLED=0, unless -binary names one.
mkdir -p "$repo/dist"
go build -C "$repo" -o dist/bench ./scripts/bench
exec "$repo/dist/bench" -repo "$repo" "$@"
