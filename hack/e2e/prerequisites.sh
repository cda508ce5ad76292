# shellcheck shell=bash
# Sourced by the other scripts: where the cache is, and how to get what is missing.

cache=${DUELINE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/dueline}

say() { echo "e2e: $*" >&2; }

die() {
	say "$@"
	exit 1
}

# apt_refresh brings apt's package lists up to date, once.
apt_refresh() {
	[ -z "${apt_is_fresh:-}" ] || return 0
	apt-get update -qq >&2
	apt_is_fresh=1
}

# apt_install installs those of the named packages that are missing.
apt_install() {
	local package missing=()
	for package; do
		[ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
	done
	[ ${#missing[@]} -gt 0 ] || return 0
	say "installing ${missing[*]}"
	apt_refresh
	DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >/dev/null
}
