# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the tests of limits share. Source this after lib.sh.

# For prlimit.
# shellcheck disable=SC2034 # for the tests
CAPS=(--as=$((1 << 30)) --cpu="$(by_speed 30 600)")

# repeat COUNT TEXT
repeat() {
	{ yes -- "$2" || true; } | head -n "$1"
}

# hold COUNT: connections to $socket that have sent standard input, and then neither send nor read.
# shellcheck disable=SC2154 # the test sets it
hold() {
	local ready

	ready=$(mktemp -p "$TMP")
	pester "$socket" "$1" >"$ready" <&0 &
	PATIENCE=$((5 * PATIENCE)) wait_for grep -q ready "$ready"
}
