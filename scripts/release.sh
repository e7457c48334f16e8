#!/usr/bin/env bash
# Builds a release into dist/: static binaries, Debian packages and SHA256SUMS.
#
#   scripts/release.sh [VERSION]
#
# VERSION defaults to the tag at HEAD, or else to what the program calls itself.
# TARGETS="linux/amd64" builds fewer systems, and DIST names another folder.
# It needs Go, and for Linux targets dpkg-deb; it does not need root. The build with
# RDMA is for this machine's own system, and needs gcc and libibverbs-dev; RDMA=no skips it.
set -euo pipefail
umask 022

fail() {
	echo "release.sh: $*" >&2
	exit 2
}

checkout=$(cd "$(dirname "$0")/.." && pwd)
read -ra targets <<<"${TARGETS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64}"
[[ $# -le 1 ]] || fail "usage: scripts/release.sh [VERSION]"
for target in "${targets[@]}"; do
	[[ $target =~ ^(linux|darwin)/(amd64|arm64)$ ]] || fail "cannot build for '$target'; choose linux or darwin, on amd64 or arm64"
	[[ $target != linux/* ]] || command -v dpkg-deb >/dev/null || fail "the packages need dpkg-deb; install dpkg"
done
rdma_target=$(go env GOHOSTOS)/$(go env GOHOSTARCH)
[[ ${RDMA:-} != no && $rdma_target == linux/* && " ${targets[*]} " == *" $rdma_target "* ]] || rdma_target=
if [[ -n $rdma_target ]] && ! "$(go env CC)" -E - <<<'#include <infiniband/verbs.h>' >/dev/null 2>&1; then
	fail "the build with RDMA needs gcc and libibverbs-dev; install them, or set RDMA=no"
fi
dist=${DIST:-$checkout/dist}
[[ $dist == /* ]] || dist=$PWD/$dist
cd "$checkout"
export CGO_ENABLED=0 GOFLAGS="${GOFLAGS:-} -trimpath"

version=${1:-$(git describe --tags --exact-match 2>/dev/null || go run ./cmd/treecast --version)}
version=${version#treecast }
version=${version#v}
[[ $version =~ ^[0-9][0-9A-Za-z.+-]*$ ]] || fail "'$version' is no version; write one like 1.2.0 or 1.2.0-rc1"

# One commit always gives the same bytes.
SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct 2>/dev/null || date +%s)}
export SOURCE_DATE_EPOCH

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/out" "$work/man" "$work/completions"

go run ./cmd/treecast/internal/manual "$work/man"
for shell in bash zsh fish; do
	go run ./cmd/treecast completion "$shell" >"$work/completions/$shell"
done

for target in "${targets[@]}"; do
	os=${target%/*} arch=${target#*/}
	binary=$work/out/treecast-$version-$os-$arch
	echo "building $target" >&2
	# By the commit, --ssh knows the same release on a host of another system.
	GOOS=$os GOARCH=$arch go build -buildvcs=auto -ldflags "-s -w -X main.version=$version" -o "$binary" ./cmd/treecast
	if [[ $os == linux ]]; then
		scripts/packaging/deb.sh treecast "$version" "$arch" "$binary" "$work/out" "$work/man" "$work/completions"
	fi
	if [[ $target == "$rdma_target" ]]; then
		echo "building $target with RDMA" >&2
		binary=$work/out/treecast-rdma-$version-$os-$arch
		CGO_ENABLED=1 go build -tags rdma,netgo,osusergo -buildvcs=auto -ldflags "-s -w -X main.version=$version" -o "$binary" ./cmd/treecast
		scripts/packaging/deb.sh treecast-rdma "$version" "$arch" "$binary" "$work/out"
	fi
done

cd "$work/out"
checksum=(sha256sum)
command -v sha256sum >/dev/null || checksum=(shasum -a 256)
"${checksum[@]}" treecast* >SHA256SUMS
mkdir -p "$dist"
cp -f -- * "$dist"
cat SHA256SUMS
