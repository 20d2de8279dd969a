#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Usage: suite.sh BUILD tests|large|bench
#
# What a guest runs. The last test of each suite looks for harm that the others did to the kernel.
set -uo pipefail

# One test at a time: some unload the module.
export SRMCAST_BUILD=$1 SRMCAST_SLOW=1 SRMCAST_JOBS=1
# shellcheck source=/dev/null
source selftests/vm/checks.sh

echo "# Linux $(uname -r): $2"
note_baseline
# shellcheck disable=SC2016 # scripts/total expands them
case $2 in
tests)
	commands=('selftests/run.sh "$SRMCAST_BUILD"/vm/tests/*_test'
		'SRMCAST_INSERTER=kmod selftests/run.sh --guest')
	;;
large)
	commands=('SRMCAST_LARGE=1 selftests/run.sh "$SRMCAST_BUILD"/vm/tests/table_test'
		'selftests/run.sh selftests/vm/nics.sh')
	;;
bench)
	commands=('selftests/run.sh "$SRMCAST_BUILD"/vm/tests/cost_bench')
	;;
esac
exec scripts/total "${commands[@]}" 'selftests/run.sh selftests/vm/soundness.sh'
