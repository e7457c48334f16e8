#!/usr/bin/env bash
# Boots Debian's kernel and systemd under QEMU, and runs WORK/job.sh there as root.
#
#   boot.sh WORK
#
# The guest has no network. It sees this machine's files read-only, with its own
# changes kept in memory, and WORK at /mnt. ACCEL=kvm is faster where it works.
set -euo pipefail
work=$(realpath "$1")
cache=${XDG_CACHE_HOME:-$HOME/.cache}/treecast-guest

# Packages are unpacked for the guest alone, and none is installed here.
build_image() {
	rm -rf "$cache"
	mkdir -p "$cache"/{packages,layer/usr/{bin,sbin,lib},ramdisk}
	cd "$cache"
	local name kernel release missing
	kernel=$(apt-cache depends linux-image-amd64 | sed -n 's/.*Depends: //p' | head -1)
	mapfile -t missing < <(apt-get -s --no-install-recommends install systemd kmod nfs-kernel-server xfsprogs btrfs-progs dosfstools iproute2 ibverbs-providers curl | sed -n 's/^Inst \([^ ]*\).*/\1/p')
	(cd packages && apt-get -qq download "$kernel" busybox-static "${missing[@]}")
	for name in bin sbin lib; do ln -s "usr/$name" "layer/$name"; done
	for name in packages/*.deb; do dpkg-deb --fsys-tarfile "$name" | tar -xC layer --keep-directory-symlink; done
	release=$(basename layer/lib/modules/*)
	cp layer/bin/busybox ramdisk/
	ln -s "$(PATH=$cache/layer/bin:$PATH command -v kmod)" depmod
	ln -s depmod modprobe
	./depmod -b layer "$release"
	for name in virtio_pci 9pnet_virtio 9p overlay; do ./modprobe -d layer -S "$release" -D "$name"; done |
		awk '$1 == "insmod" {print $2}' | while read -r name; do
		[[ -e ramdisk/${name##*/} ]] || { cp "$name" ramdisk/ && echo "${name##*/}" >>ramdisk/order; }
	done
	cat >ramdisk/init <<-'INIT'
		#!/busybox sh
		/busybox mkdir /bin /machine /layer /changes /guest
		/busybox --install -s /bin
		while read -r module; do insmod "/$module"; done </order
		share() { mount -t 9p -o "trans=virtio,msize=262144,$1" "$2" "$3"; }
		share ro,cache=loose machine /machine
		share ro,cache=loose layer /layer
		mount -t tmpfs tmpfs /changes
		mkdir /changes/upper /changes/work
		mount -t overlay -o lowerdir=/layer:/machine,upperdir=/changes/upper,workdir=/changes/work overlay /guest
		share cache=mmap work /guest/mnt
		cd /guest
		# None of this machine's own services and mounts may start.
		rm -rf etc/systemd/system etc/fstab .dockerenv usr/lib/systemd/system-generators
		mkdir etc/systemd/system
		for unit in systemd-tmpfiles-setup ldconfig systemd-journal-catalog-update; do ln -s /dev/null "etc/systemd/system/$unit.service"; done
		cat >etc/systemd/system/job.service <<UNIT
		[Unit]
		Requires=basic.target
		After=basic.target
		[Service]
		ExecStart=/bin/bash -c 'bash /mnt/job.sh >/mnt/output 2>&1 && touch /mnt/passed; busybox poweroff -f'
		UNIT
		exec switch_root /guest /lib/systemd/systemd --unit=job.service
	INIT
	chmod +x ramdisk/init
	(cd ramdisk && find . | ./busybox cpio -o -H newc) >initrd
}
[[ -s $cache/initrd && $cache/initrd -nt $0 ]] || (build_image)

rm -f "$work/passed" "$work/output"
options=security_model=none,multidevs=remap
timeout --foreground "${TIMEOUT:-2400}" qemu-system-x86_64 -accel "${ACCEL:-tcg}" -cpu max -m 3G \
	-nodefaults -nic none -display none -no-reboot -serial "file:$work/console" \
	-virtfs "local,path=/,mount_tag=machine,readonly=on,$options" \
	-virtfs "local,path=$cache/layer,mount_tag=layer,readonly=on,$options" \
	-virtfs "local,path=$work,mount_tag=work,$options" \
	-kernel "$cache"/layer/boot/vmlinuz-* -initrd "$cache/initrd" \
	-append "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests systemd.firstboot=off" </dev/null || true
cat "$work/output" || cat "$work/console"
[[ -e $work/passed ]]
