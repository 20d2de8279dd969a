#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# One clone of the last commit is built into packages, installed in every way, and then removed.
# Nothing is installed on this machine itself.
# shellcheck source=selftests/source_lib.sh
. "$(dirname "$0")/source_lib.sh"

CLONE=$TMP/clone
TREE=$CLONE/build/deb/srmcast # where the packages were built
PREFIX="$TMP/a prefix"
SYSTEM_PATH=/usr/sbin:/usr/bin:/sbin:/bin

builds_packages() {
	require_source
	require git dpkg-buildpackage dh lintian
	[[ -e $SOURCE/.git ]] || skip "the source tree is no git repository"
	git -c safe.directory='*' clone -q --depth 1 --upload-pack="git -c safe.directory='*' upload-pack" \
		"file://$SOURCE" "$CLONE"
	# Not optimized, to save time.
	DEB_BUILD_OPTIONS="noopt noautodbgsym parallel=$(nproc)" build -C "$CLONE" deb
	cp "$CLONE"/build/deb/srmcast{,-dkms}_*.deb "$TMP"
	same "$(git -C "$CLONE" status --porcelain)" ""
	lintian --allow-root --fail-on error "$TMP"/*.deb
}
check "make deb builds two packages with no lintian error" builds_packages

require_packages() {
	compgen -G "$TMP/*.deb" >/dev/null || skip "the packages were not built"
}

uninstalls() {
	require_packages
	mkdir -p "$TMP/stage/opt/bin"
	touch "$TMP/stage/opt/bin/another"
	build -C "$TREE" install DESTDIR="$TMP/stage" PREFIX=/opt
	same "mcastctl $(dpkg-deb -f "$TMP"/srmcast_*.deb Version)" "$("$TMP/stage/opt/bin/mcastctl" --version)"
	contains "$("$TMP/stage/opt/bin/mcastd" --version)" "$(sed -n 's/^PACKAGE_VERSION=//p' "$TREE/dkms.conf")"
	grep -q '^ExecStart=/opt/bin/mcastd ' "$TMP/stage/opt/lib/systemd/system/mcastd@.service"
	ls "$TMP"/stage/opt/share/{man/man8/mcast{ctl,d}.8,bash-completion/completions/mcast{ctl,d}}
	build -C "$TREE" uninstall DESTDIR="$TMP/stage" PREFIX=/opt
	same "$(find "$TMP/stage" -not -type d)" "$TMP/stage/opt/bin/another"
}
check "make install keeps to DESTDIR and PREFIX, and make uninstall undoes it" uninstalls

keeps_the_owner() {
	require_packages
	rm -r "$TREE/build/man"
	chown -R nobody "$TREE"
	build -C "$TREE" install DESTDIR="$TMP/staged by root"
	ls "$TREE/build/man/mcastd.8"
	same "$(find "$TREE/build" -not -user nobody)" ""
	not build -C "$TREE" install DESTDIR=/proc/nowhere
}
check "sudo make leaves nothing in build/ that its owner cannot remove" keeps_the_owner

from_a_clone() {
	require_packages
	build -C "$TREE" install PREFIX="$PREFIX"
	# The tests in C need a build of their own, and have run already.
	build -C "$TREE" install-selftests PREFIX="$PREFIX" C_TESTS= CFLAGS=-D_GNU_SOURCE
	rm -rf "$CLONE"
	examples "$PREFIX/share/doc/srmcast/README.md" >"$TMP/examples"
	cd "$TMP"
	PATH=$PREFIX/bin:$SYSTEM_PATH isolated bash examples
}
check "installed from a clone, the README's example runs with the clone gone" from_a_clone

selftests_run() {
	require_packages
	cd "$PREFIX/libexec/kselftests/srmcast"
	ls config settings
	env -u SRMCAST_BUILD PATH="$PREFIX/bin:$SYSTEM_PATH" SRMCAST_CASE="stats counts" \
		./see_test.sh | tee "$TMP/ktap"
	grep -x 'ok 1 stats counts[^#]*' "$TMP/ktap"
	# This one needs the manual and the unit.
	env -u SRMCAST_BUILD -u SRMCAST_CASE PATH="$PREFIX/bin:$SYSTEM_PATH" ./see_machine_test.sh |
		tee "$TMP/ktap"
	grep -x 'ok 1 [^#]*' "$TMP/ktap"
}
check "the installed selftests run" selftests_run

# shellcheck disable=SC2016 # for the inner shell
from_the_package() {
	require_packages
	mkdir "$TMP/layers"
	cd "$TMP"
	# dpkg really installs it, into a layer that only this namespace sees.
	PATH=$SYSTEM_PATH isolated bash -ec '
		mount -t tmpfs none layers
		for folder in usr etc var; do
			mkdir -p layers/$folder/{upper,work}
			mount -t overlay none /$folder \
				-o lowerdir=/$folder,upperdir=layers/$folder/upper,workdir=layers/$folder/work
		done
		dpkg --no-triggers -i srmcast_*.deb
		[[ $(type -P mcastctl) == /usr/bin/mcastctl && ! -e /run/srmcast ]]
		[[ -z $(find /etc/systemd -name "mcastd*") ]]
		bash examples
		dpkg --no-triggers --purge srmcast
		[[ ! -e /usr/bin/mcastctl ]]'
}
check "installed from the package, the README's example runs" from_the_package

has_the_module() {
	local file

	require_packages
	dpkg-deb -x "$TMP"/srmcast-dkms_*.deb "$TMP/dkms"
	cd "$TMP"/dkms/usr/src/srmcast-*
	for file in dkms.conf Kbuild kmod/*.[ch] include/srmcast/*.h; do
		git -c safe.directory='*' -C "$SOURCE" show "HEAD:$file" | cmp - "$file"
	done
	same "$(echo kmod/*.[ch])" "$(cd "$SOURCE" && echo kmod/*.[ch])"
}
check "the DKMS package has the module's sources" has_the_module

# as_the_unit CAPABILITY...: run the daemon as systemd would, after a reboot.
as_the_unit() {
	local set=${*/#CAP_/+}

	daemon_is_gone || daemon_kill TERM
	ip netns del "$FABRIC-h1" 2>/dev/null || true
	set=${set,,}
	setpriv --no-new-privs --inh-caps=-all --bounding-set="-all,${set// /,}" mcastd -f "$FABRIC"
}

least_capabilities() {
	local capabilities i

	require_source
	read -ra capabilities < <(sed -n 's/^CapabilityBoundingSet=//p' "$SOURCE/contrib/mcastd@.service")
	lab_up leaf-spine spines 1 leaves 2 hosts 2 datapath xdp rate 1gbit
	mc group add 239.1.1.1 source h1 members h3
	as_the_unit "${capabilities[@]}"
	traffic group 239.1.1.1 from h1 to h3 not rest
	traffic warm-up group 239.1.1.2 from h2 to h3,h4
	mc trace 239.1.1.1 timeout 10000
	for i in "${!capabilities[@]}"; do
		# switches_test.sh shows what this one is for.
		[[ ${capabilities[i]} != CAP_DAC_OVERRIDE ]] || continue
		not as_the_unit "${capabilities[@]:0:i}" "${capabilities[@]:i+1}"
	done
}
check "the unit's capabilities are enough, and each is needed" least_capabilities

tells_systemd() {
	local socket

	lab_up leaf-spine spines 1 leaves 2 hosts 2
	for socket in "$TMP/notify" "@$FABRIC"; do
		daemon_kill TERM
		: >"$TMP/heard"
		overhear "$socket" >>"$TMP/heard" &
		wait_for grep -x ready "$TMP/heard"
		NOTIFY_SOCKET=$socket mcastd -f "$FABRIC" --foreground &
		wait_for grep -x READY=1 "$TMP/heard"
		mc group show
	done
}
check "the daemon tells systemd when it serves" tells_systemd

# With systemd's defaults, five failures in a row leave the unit dead.
keeps_trying() {
	require_source
	grep -x Type=notify "$SOURCE/contrib/mcastd@.service"
	sed -n '/^\[Unit\]/,/^\[Service\]/p' "$SOURCE/contrib/mcastd@.service" | grep -x StartLimitIntervalSec=0
}
check "the unit waits for that, and never gives up" keeps_trying

run_checks
