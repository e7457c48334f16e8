#!/usr/bin/env bash
# Packs one Debian package, for release.sh, from the top of the checkout.
#
#   deb.sh treecast VERSION ARCH BINARY OUT MAN_PAGES COMPLETIONS
#   deb.sh treecast-rdma VERSION ARCH BINARY OUT
set -euo pipefail
umask 022

# To dpkg, "~" marks what comes before a release.
package=$1 version=$(tr - '~' <<<"$2") arch=$3 binary=$4 out=$5
debian=scripts/packaging/debian${package#treecast}
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT
chmod 755 "$tree"

# put MODE FILE PATH
put() {
	mkdir -p "$(dirname "$tree/$3")"
	install -m "$1" "$2" "$tree/$3"
}

# set_key KEY VALUE replaces a default that the node's file shows as a comment.
set_key() {
	local file=$tree/etc/treecast/node.toml text
	text=$(sed "s|^#$1 = .*|$1 = $2|" "$file")
	if ! grep -qxF "$1 = $2" <<<"$text"; then
		echo "deb.sh: configs/node.toml no longer shows the key $1" >&2
		exit 1
	fi
	printf '%s\n' "$text" >"$file"
}

# put_service MAN_PAGES COMPLETIONS
put_service() {
	local man=$1 completions=$2 file
	put 644 configs/treecast.service lib/systemd/system/treecast.service
	put 644 configs/client.toml etc/treecast/client.toml
	put 644 configs/node.toml etc/treecast/node.toml
	set_key identity '"/etc/treecast/node.pem"'
	set_key roots '["/srv/treecast"]'
	set_key state_dir '"/var/lib/treecast"'
	put 644 "$completions/bash" usr/share/bash-completion/completions/treecast
	put 644 "$completions/zsh" usr/share/zsh/vendor-completions/_treecast
	put 644 "$completions/fish" usr/share/fish/vendor_completions.d/treecast.fish
	for file in "$man"/*.1; do
		put 644 "$file" "usr/share/man/man1/${file##*/}"
	done
	gzip -9n "$tree"/usr/share/man/man1/*.1
	# The manual keeps its layout, and has all that it links to.
	for file in *.md docs/*.md docs/*.svg docs/bench/* configs/* example_test.go; do
		put 644 "$file" "usr/share/doc/treecast/$file"
	done
	if [[ -f LICENSE ]]; then
		put 644 LICENSE usr/share/doc/treecast/copyright
	fi
}

put 755 "$binary" usr/bin/treecast
if [[ $package == treecast ]]; then
	put_service "$6" "$7"
else
	put 644 configs/treecast-rdma.conf lib/systemd/system/treecast.service.d/rdma.conf
fi

size=$(find "$tree" -type f -exec cat {} + | wc -c)
libc=$(grep -aoE 'GLIBC_2\.[0-9]+' "$binary" | cut -d_ -f2 | sort -V | tail -1 || true)
for file in "$debian"/*; do
	case ${file##*/} in
	pre* | post*) put 755 "$file" "DEBIAN/${file##*/}" ;;
	*) put 644 "$file" "DEBIAN/${file##*/}" ;;
	esac
done
sed -e "s/@VERSION@/$version/" -e "s/@ARCH@/$arch/" -e "s/@SIZE@/$((size / 1024))/" -e "s/@LIBC@/$libc/" "$debian/control" >"$tree/DEBIAN/control"
(cd "$tree" && find lib usr -type f | LC_ALL=C sort | xargs md5sum >DEBIAN/md5sums)

dpkg-deb --root-owner-group -Zxz --build "$tree" "$out/${package}_${version}_$arch.deb" >/dev/null
