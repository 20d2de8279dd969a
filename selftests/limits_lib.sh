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
