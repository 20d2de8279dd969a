#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# split on 1,024 hosts: for each fabric, header budget and group size, how many percent more links
# it takes than overlay, by placement, and the most copies that any host sends.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

for fabric in "fat-tree k 16" "clos pods 4 leaves 8 hosts 32"; do
	for budget in 325 64; do
		block "$fabric, $budget bytes: members, random, packed, scattered, zipf, copies"
		for size in 12 39 120 250 363 512 700 1023; do
			for placement in random packed scattered zipf; do
				# shellcheck disable=SC2086 # words
				sim load,degree_max $fabric groups 50 sizes "$size" placement "$placement" \
					scheme overlay,split header-budget "$budget" report overlay | paste -sd ' '
			done | awk '{ printf "%.0f ", 100 * ($3 / $1 - 1); most = $4 > most ? $4 : most }
				END { print most }' | row "$size"
		done
	done
done
