# The far side of boot.go. Its arguments are the builds that will do, and then
# where to look for one. Every task reads the same input, and the client sends
# nothing further until all have answered, so head cannot read past an upload.
say() { printf 'treecast-boot: %s %s\n' "$SLURMD_NODENAME" "$*"; }
fail() { say "failed $*"; exit 1; }
is_wanted() {
	for word in $("$1" ssh-relay --identify </dev/null 2>/dev/null); do
		case " $wanted " in *" $word "*) return 0 ;; esac
	done
	return 1
}
# The file loses its name before it gets its bytes, so it goes when the task does.
receive() {
	for folder in "${TMPDIR:-/tmp}" /tmp /dev/shm; do
		part=$(mktemp "$folder/treecast.XXXXXXXX" 2>/dev/null) || continue
		chmod 700 "$part" && [ -x "$part" ] && exec 3>"$part" 4<"$part" && program=/proc/self/fd/4
		rm -f "$part"
		[ "$program" ] || continue
		head -c "$1" | gzip -d >&3 || fail "cannot unpack treecast in $folder; it needs gzip, and room there or in TMPDIR"
		exec 3>&-
		return
	done
	fail "no folder there can hold a program; set TMPDIR to one, or install treecast there"
}
report() { if [ "$program" ]; then say ready; else say "lacks $system"; fi; }

say hello
wanted=$1 system=$(uname -sm) program=
shift
for candidate in "$@" treecast; do
	is_wanted "$candidate" && program=$candidate && break
done
report
while read -r order size target; do
	if [ "$order" = start ]; then
		[ "$program" ] && exec "$program" slurm-relay
		exit 1
	elif [ -z "$program" ] && [ "$target" = "$system" ]; then
		receive "$size"
	else
		head -c "$size" >/dev/null
	fi
	report
done
