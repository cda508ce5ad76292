#!/usr/bin/env bash
# Runs every Go test, a package at a time, since the kernel tests time real packets.
#
# A bound assumes that the machine runs. So a test of real packets that fails while a
# hypervisor is withholding the processor is measured again, with the same assertions.
set -uo pipefail
cd "$(dirname "$0")/.."
timed=(./shaper ./test/integration)
attempts=4
log=$(mktemp)
trap 'rm -f "$log"' EXIT

# In hundredths of a second, over all cores.
stolen() { awk '$1 == "cpu" { print $9 }' /proc/stat 2>/dev/null || echo 0; }

measure() {
	local package=$1 tests=. attempt before started percent
	for ((attempt = 1; ; attempt++)); do
		before=$(stolen) started=$SECONDS
		go test -count=1 -timeout 20m -run "$tests" "$package" 2>&1 | tee "$log" && return 0
		percent=$((($(stolen) - before) / (SECONDS - started + 1)))
		tests=$(sed -n 's/^--- FAIL: \([^ ]*\).*/^\1$/p' "$log" | paste -sd '|')
		# After a panic, the tests that follow have not run.
		if ((attempt == attempts || percent < 1)) || [[ -z $tests ]] || grep -qE '^(panic|fatal error):' "$log"; then
			return 1
		fi
		echo "The hypervisor took $percent% of a core. Measuring again: $tests"
		sleep $((10 * attempt))
	done
}

status=0
others=$(go list ./... | grep -vxF "$(go list "${timed[@]}")") || exit 1
# shellcheck disable=SC2086 # One word for each package.
go test -p 1 -count=1 -timeout 20m $others || status=1
for package in "${timed[@]}"; do
	measure "$package" || status=1
done
exit $status
