#!/usr/bin/env bash
# The private Docker's runtime: runc, with "privileged" taken to mean exactly the
# capabilities that this machine has. Docker's own list fails on a machine that
# lacks one of them, and older engines leave out CAP_BPF and CAP_PERFMON.
set -euo pipefail

# bound FILE PATH rewrites the capabilities at PATH in FILE, if they are privileged.
bound() {
	local own edited
	own=$(LC_ALL=C setpriv --dump | sed -n 's/^Capability bounding set: //p')
	edited=$(jq --arg own "$own" "
		(\$own | ascii_upcase | split(\",\") | map(\"CAP_\" + .)) as \$all
		| $2 |= if (.bounding // [] | index(\"CAP_SYS_ADMIN\"))
			then {bounding: \$all, effective: \$all, permitted: \$all} else . end" "$1")
	echo "$edited" >"$1"
}

previous=
for argument; do
	case $previous in
	--bundle) bound "$argument/config.json" .process.capabilities ;;
	--process) bound "$argument" .capabilities ;;
	esac
	previous=$argument
done
exec runc "$@"
