#!/usr/bin/env bash
# Fails if a generated file, go.mod or go.sum is out of date. It regenerates them
# in a copy at another path, so the checkout is left alone, and a file that
# depends on where it was built counts as out of date.
set -euo pipefail
cd "$(dirname "$0")/.."

copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -T - -cf - | tar -C "$copy" -xf -
cd "$copy"
git init --quiet
git add --all

# What is no longer generated must go too.
rm config/crd/* charts/dueline/templates/crds/*
make generate
go mod tidy

if [ -n "$(git diff --name-only; git ls-files --others --exclude-standard)" ]; then
	git add --all --intent-to-add
	git --no-pager diff --stat >&2
	echo "These files are out of date: run 'make generate' and 'go mod tidy'." >&2
	exit 1
fi
