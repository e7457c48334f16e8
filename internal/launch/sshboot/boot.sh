# The far side of boot.go. The shell reads this from standard input, as one
# command, and the client sends nothing further until it is asked to. So neither
# the shell nor head can read past what is meant for it.
{
	say() { printf '\ntreecast-boot: %s\n' "$*"; }
	fail() { echo "$*" >&2; exit 1; }
	is_wanted() {
		identity=$("$1" ssh-relay --identify </dev/null 2>/dev/null)
		case " $identity " in
		*" $wanted "*) ;;
		*) return 1 ;;
		esac
	}
	start() { say "starting $identity"; exec "$1" ssh-relay; }

	say "logged in" >&2
	say "system $(uname -sm)"
	read -r wanted size || exit 1
	is_wanted treecast && start treecast

	case ${XDG_CACHE_HOME-} in
	/*) folder=$XDG_CACHE_HOME/treecast ;;
	*) folder=$HOME/.cache/treecast ;;
	esac
	cached=$folder/treecast-${wanted#*=}
	is_wanted "$cached" && start "$cached"

	# By the time its turn comes, a host that shares this home may have the file.
	say missing
	read -r _ || exit 1
	is_wanted "$cached" && start "$cached"

	# The relay's files are to get the user's own umask.
	(umask 077 && mkdir -p "$folder") && part=$(mktemp "$folder/upload.XXXXXXXX") ||
		fail "cannot keep treecast in $folder; set XDG_CACHE_HOME there to a folder of yours"
	trap 'rm -f "$part"' EXIT
	trap 'exit 1' HUP INT PIPE TERM
	say upload
	head -c "$size" >"$part" && [ $(($(wc -c <"$part"))) -eq "$size" ] && chmod 700 "$part" ||
		fail "the upload of treecast to $folder is incomplete"
	if ! is_wanted "$part"; then
		"$part" ssh-relay --identify </dev/null >/dev/null
		fail "the uploaded treecast does not run; it must be a static build, and $folder must allow programs"
	fi
	# On NFS, replacing a good copy would crash the hosts that are running it.
	ln "$part" "$cached" 2>/dev/null || is_wanted "$cached" || mv -f "$part" "$cached" || exit 1
	rm -f "$part"
	start "$cached"
}
