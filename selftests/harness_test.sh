#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The runner, the library and the traffic tool do notice what is wrong.
# shellcheck source=lib.sh
source "$(dirname "$0")/lib.sh"

# totals EXPECTED_LINE SCRIPT: what the runner makes of a program.
totals() {
	local status=0

	printf '#!/bin/bash\n%s\n' "$2" >"$TMP/program"
	chmod +x "$TMP/program"
	env -u SRMCAST_CASE "$HERE/run.sh" "$TMP/program" >"$TMP/out" || status=$?
	same "$(tail -n 1 "$TMP/out")" "$1"
	same "$status" "$([[ $1 == *" 0 failed"* ]] && echo 0 || echo 1)" "the status"
}

times_out() {
	SRMCAST_TIMEOUT=0.2 totals "0 passed, 1 failed, 0 skipped" "echo 1..1; sleep 60; echo ok 1"
}

a_case_stops_at_its_first_failure() {
	totals "1 passed, 3 failed, 1 skipped" "source ${HERE@Q}/lib.sh
		early() { false; true; }
		piped() { false | true; true; }
		check a early; check b piped; check c not true; check d skip why; check e true
		run_checks"
}

a_killed_test_takes_its_lab_down() {
	totals "0 passed, 1 failed, 0 skipped" "source ${HERE@Q}/lib.sh
		echo \$FABRIC >${TMP@Q}/fabric
		killed() { lab_up tree depth 1 fanout 2; mc lab show >${TMP@Q}/shown; kill -TERM \$\$; }
		check a killed; check b true
		run_checks"
	test -s "$TMP/shown"
	not compgen -G "/run/netns/$(<"$TMP/fabric")-*"
}

prepare() {
	lab_share tree depth 1 fanout 3
	mc group show 239.9.0.1 || mc group add 239.9.0.1 source h1 members h2
}

a_stray() {
	prepare
	refused 1 "h2 is no member" traffic group 239.9.0.1 from h1 not h2
}

a_loss() {
	prepare
	refused 1 "h3 lost datagram 0" traffic patience 50 group 239.9.0.1 from h1 to h3
}

# A frame that reaches h2 as if from h1's stream, with this payload in hex.
counterfeit() {
	local ip

	printf -v ip '4500%04x000000000111' $((28 + ${#1} / 2))
	printf '%s%s%s%04x%s%04x0000%s\n' 01005e090001020000000001 0800 "$ip" \
		$((0xffff - (0x4500 + 28 + ${#1} / 2 + 0x0111 + 0x0a00 + 0x0002 + 0xef09 + 0x0001) % 0xffff)) \
		0a000002ef09000113881388 $((8 + ${#1} / 2)) "$1" | on s1 inject port1
}

# spoiled SIZE PAYLOAD MESSAGE
spoiled() {
	prepare
	stream_start size "$1" group 239.9.0.1 from h1 to h2 2>"$TMP/said"
	counterfeit "$2"
	wait_for grep "$3" "$TMP/said"
	not stream_stop
}

# stages EXPECTED_LINE COMMAND_LINE...: side by side.
stages() {
	local status=0

	[[ -e $HERE/../scripts/total ]] || skip "the source tree is not here"
	timeout "$PATIENCE" "$HERE/../scripts/total" --parallel "${@:2}" >"$TMP/out" || status=$?
	same "$(tail -n 1 "$TMP/out")" "$1"
	same "$status" "$([[ $1 == *" 0 failed"* ]] && echo 0 || echo 1)" "the status"
}

stages_overlap() {
	local one="echo 1 passed, 0 failed, 0 skipped"

	mkfifo "$TMP/meeting"
	stages "3 passed, 0 failed, 1 skipped" "cat ${TMP@Q}/meeting; $one" \
		"echo second; echo 2 passed, 0 failed, 1 skipped; echo first >${TMP@Q}/meeting"
	same "$(grep -x '[a-z]*' "$TMP/out" | xargs)" "first second"
	stages "2 passed, 2 failed, 0 skipped" "$one" "$one; exit 2" true
}

stages_end_with_their_caller() {
	local pid

	[[ -e $HERE/../scripts/total ]] || skip "the source tree is not here"
	timeout 60 "$HERE/../scripts/total" --parallel "sleep 60" "sleep 60 & echo \$! >${TMP@Q}/pid; wait" &
	pid=$(wait_for test -s "$TMP/pid" && cat "$TMP/pid")
	kill -INT $!
	wait_for not grep -s 'State:.S' "/proc/$pid/status"
}

long_tests_start_first() {
	local name

	mkdir "$TMP/suite"
	cp "$HERE"/{run.sh,settings} "$TMP/suite"
	printf '%s\n' c_test.sh gone_test.sh b_test.sh >"$TMP/suite/longest"
	for name in a b c d; do
		printf '#!/bin/sh\necho 1..1; echo ok 1\n' | install /dev/stdin "$TMP/suite/${name}_test.sh"
	done
	same "$(SRMCAST_JOBS=1 "$TMP/suite/run.sh" | sed -n 's/^# \(.\)_test.sh/\1/p' | xargs)" "c b a d"
}

# kernels_among PACKAGE...: with an apt whose 6.12 meta-package points at headers that are gone.
kernels_among() {
	mkdir -p "$TMP/apt"
	printf 'linux-%s\n' headers-{,6.12-,6.1.0-9-}amd64 image-6.1.0-9-amd64 "$@" >"$TMP/apt/list"
	cat >"$TMP/apt/apt-cache" <<-'EOF'
		#!/bin/sh
		case $* in
		search*) grep -E "$3" "${0%/*}/list" | sed 's/$/ - a package/' ;;
		*6.12-amd64) echo '  Depends: <linux-headers-6.12.9+deb12-amd64>' ;;
		*) echo '  Depends: linux-headers-6.1.0-9-amd64' ;;
		esac
	EOF
	chmod +x "$TMP/apt/apt-cache"
	PATH=$TMP/apt:$PATH "$HERE/vm/releases.sh"
}

no_series_is_left_out() {
	[[ -e $HERE/vm/releases.sh ]] || skip "the guests' scripts are not installed"
	same "$(kernels_among image-6.12.9+deb12-amd64 headers-6.12.10+deb12-{,rt-}amd64 \
		image-6.12.10+deb12-{,rt-}amd64-unsigned | cut -d ' ' -f 2 | xargs)" \
		"linux-image-6.1.0-9-amd64 linux-image-6.12.10+deb12-amd64-unsigned"
	refused 1 "no Linux 6.12" kernels_among image-6.12.9+deb12-amd64
}

# With no cache, and an apt that cannot download, and then one that knows no kernel.
missing_kernels_fail() {
	local tree=$TMP/tree

	[[ -e $HERE/vm/run.sh ]] || skip "the guests' scripts are not installed"
	[[ $(uname -m) == x86_64 ]] || skip "the guests are x86-64"
	grep -qsx ID=debian /etc/os-release || skip "the guests' kernels are Debian's"
	kernels_among headers-6.12.9+deb12-amd64 image-6.12.9+deb12-amd64
	mkdir -p "$tree"/{selftests,scripts}
	cp -r "$HERE/vm" "$tree/selftests"
	ln -s "$(type -P true)" "$tree/scripts/install-packages"
	printf '#!/bin/sh\ncase $* in *download*) exit 100 ;; esac\n' | install /dev/stdin "$TMP/apt/apt-get"
	unset SRMCAST_VM_CACHE
	PATH=$TMP/apt:$PATH stages "0 passed, 1 failed, 0 skipped" "${tree@Q}/selftests/vm/run.sh ${tree@Q}/a test"
	contains "$(<"$TMP/out")" "cannot download Linux 6.1"
	: >"$TMP/apt/list"
	PATH=$TMP/apt:$PATH stages "0 passed, 1 failed, 0 skipped" "${tree@Q}/selftests/vm/run.sh ${tree@Q}/b test"
	contains "$(<"$TMP/out")" "apt knows of no linux-headers"
}

# crashes BOOTS STATUS TIMES OPCODE [OUTPUT]: a guest dies that many times of an int3 at the opcode.
crashes() {
	local kernel=$TMP/guest/vm/kernel status=0

	[[ -e $HERE/vm/boot.sh ]] || skip "the guests' scripts are not installed"
	require cpio
	rm -rf "$TMP/guest"
	mkdir -p "$kernel"/{modules,kmod,helpers}
	touch "$kernel"/{busybox,kmod/srmcast.ko,helpers/one.ko}
	cat >"$TMP/guest/qemu-system-x86_64" <<-EOF
		#!/bin/bash
		echo >>"$TMP/guest/boots"
		if ((\$(wc -l <"$TMP/guest/boots") > $3)); then
			status=\${*: -1}
			echo -n 0 >"\${status#file:}"
		else
			echo "${5:-}"
			printf '[ 3.8] %s\n' 'Oops: int3: 0000 [#1] SMP' 'Code: 53 $4 <90> e8' >"$kernel/plain.log"
		fi
	EOF
	chmod +x "$TMP/guest/qemu-system-x86_64"
	PATH=$TMP/guest:$PATH "$HERE/vm/boot.sh" "$kernel" plain true || status=$?
	same "$(wc -l <"$TMP/guest/boots") $status" "$1 $2" "the boots and the status"
}

only_the_emulator_is_forgiven() {
	crashes 2 0 1 66
	crashes 2 1 2 66
	crashes 1 1 1 cc
	crashes 1 1 1 66 "not ok 1"
}

check "passes and skips are counted" totals "1 passed, 0 failed, 1 skipped" \
	'echo 1..2; echo ok 1; echo "ok 2 # SKIP why"'
check "a failed case fails" totals "0 passed, 1 failed, 0 skipped" 'echo 1..1; echo not ok 1'
check "a bad exit fails" totals "1 passed, 1 failed, 0 skipped" 'echo 1..1; echo ok 1; exit 3'
check "a missing plan fails" totals "1 passed, 1 failed, 0 skipped" 'echo ok 1'
check "a missing case fails" totals "1 passed, 1 failed, 0 skipped" 'echo 1..2; echo ok 1'
check "a timeout fails" times_out
check "a case stops at its first failure" a_case_stops_at_its_first_failure
check "a test that is killed takes its lab down" a_killed_test_takes_its_lab_down
check "stages run side by side, print in turn, and each failure counts" stages_overlap
check "Ctrl-C ends every stage" stages_end_with_their_caller
check "long tests start first" long_tests_start_first
check "traffic notices a datagram at a non-member" a_stray
check "traffic notices a loss" a_loss
check "traffic notices a duplicate" spoiled 4 00000000 twice
check "traffic notices a corrupt payload" spoiled 8 0000000001020304 corrupt
check "the guests leave out no series of kernels in silence" no_series_is_left_out
check "on Debian, kernels that cannot be had fail the module's stage" missing_kernels_fail
check "a guest starts again once, and only after the emulator's own fault" only_the_emulator_is_forgiven
run_checks
