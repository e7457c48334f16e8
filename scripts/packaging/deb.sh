#!/usr/bin/env bash
# Packs one Debian package, for release.sh, from the top of the checkout.
#
#   deb.sh VERSION ARCH BINARY MAN_PAGES COMPLETIONS OUT
set -euo pipefail
umask 022

# To dpkg, "~" marks what comes before a release.
version=$(tr - '~' <<<"$1") arch=$2 binary=$3 man=$4 completions=$5 out=$6
debian=scripts/packaging/debian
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

put 755 "$binary" usr/bin/treecast
put 644 configs/treecast.service lib/systemd/system/treecast.service
put 644 configs/client.toml etc/treecast/client.toml
put 644 configs/node.toml etc/treecast/node.toml
set_key identity '"/etc/treecast/node.pem"'
set_key roots '["/srv/treecast"]'
set_key state_dir '"/var/lib/treecast"'
put 644 "$completions/bash" usr/share/bash-completion/completions/treecast
put 644 "$completions/zsh" usr/share/zsh/vendor-completions/_treecast
put 644 "$completions/fish" usr/share/fish/vendor_completions.d/treecast.fish
for page in "$man"/*.1; do
	put 644 "$page" "usr/share/man/man1/${page##*/}"
done
gzip -9n "$tree"/usr/share/man/man1/*.1
for page in docs/*.md; do
	put 644 "$page" "usr/share/doc/treecast/${page##*/}"
done
if [[ -f LICENSE ]]; then
	put 644 LICENSE usr/share/doc/treecast/copyright
fi

size=$(find "$tree" -type f -exec cat {} + | wc -c)
put 644 "$debian/conffiles" DEBIAN/conffiles
for script in postinst prerm postrm; do
	put 755 "$debian/$script" "DEBIAN/$script"
done
sed -e "s/@VERSION@/$version/" -e "s/@ARCH@/$arch/" -e "s/@SIZE@/$((size / 1024))/" "$debian/control" >"$tree/DEBIAN/control"
(cd "$tree" && find lib usr -type f | LC_ALL=C sort | xargs md5sum >DEBIAN/md5sums)

dpkg-deb --root-owner-group -Zxz --build "$tree" "$out/treecast_${version}_$arch.deb" >/dev/null
