#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Usage: kernels.sh FOLDER
#
# Make a directory in FOLDER for each of Debian's current kernels, and print it. It holds vmlinuz,
# busybox, headers/, and in modules/ those that the guest needs, named in the order of loading.
# The packages are unpacked once, in SRMCAST_VM_CACHE, which source trees may share. Nothing is
# installed as this machine's kernel.
#
# On anything but Debian on x86-64, print why and exit with 4. There, a missing kernel is a failure.
set -euo pipefail
shopt -s inherit_errexit
PATH=$PATH:/usr/sbin:/sbin

here=$(dirname "$(realpath "$0")")
folder=$(realpath -m "$1")
cache=$(realpath -m "${SRMCAST_VM_CACHE:-$folder/cache}")

skip() {
	echo "$1"
	exit 4
}

die() {
	echo "kernels.sh: $*" >&2
	exit 1
}

# The packages that $1 depends on and whose names match $2.
depends() {
	apt-cache depends "$1" | awk -v name="$2" '$1 ~ /Depends:/ && $2 ~ name { print $2 }'
}

unpack_headers() {
	local release=$1 deb

	for deb in linux-headers-*.deb linux-kbuild-*.deb; do
		dpkg-deb -x "$deb" root
	done
	ln -s "root/usr/src/linux-headers-$release" headers
	sed -i "s| /usr/src/| $cache/$release/root/usr/src/|" headers/Makefile
}

unpack_image() {
	local release=$1

	mkdir image
	dpkg-deb --fsys-tarfile linux-image-*.deb |
		tar -x -C image --wildcards --exclude='*/kernel/sound' --exclude='*/net/ethernet' \
			--exclude='*/net/wireless' --exclude='*/drivers/[!nv]*' --exclude='*/kernel/fs/[!9fn]*'
	mv "image/boot/vmlinuz-$release" vmlinuz
	[[ -d image/lib/modules ]] || ln -s usr/lib image/lib
	depmod -b image "$release"
}

fetch() {
	local release=$1 image=$2 packages

	echo "fetching Linux $release"
	rm -rf "${cache:?}/$release"
	mkdir -p "$cache/$release"
	cd "$cache/$release"
	mapfile -t packages < <(depends "linux-headers-$release" '^linux-(headers|kbuild)-')
	apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$image" "linux-headers-$release" \
		"${packages[@]}" busybox-static ||
		die "cannot download Linux $release; run apt-get update and try again"
	unpack_headers "$release"
	unpack_image "$release"
	dpkg-deb -x busybox-static*.deb root
	cp "$(find root -type f -path '*/bin/busybox')" busybox
	rm ./*.deb
	touch complete
}

pick_modules() {
	local release=$1 modules path count=100

	rm -rf modules modules.list
	mkdir modules
	mapfile -t modules < <(grep -v '^#' "$here/modules")
	modprobe -C /dev/null -d "$cache/$release/image" -S "$release" --show-depends -a "${modules[@]}" |
		awk '$1 == "insmod" && !seen[$2]++ { print $2 }' |
		while read -r path; do
			count=$((count + 1))
			xz -dcf "$path" >"modules/$count-$(basename "$path" .xz)"
		done
	cp "$here/modules" modules.list
}

provide() (
	local release=$1

	[[ -e $cache/$release/complete ]] || (fetch "$@")
	mkdir -p "$folder/$release"
	cd "$folder/$release"
	[[ -L headers && -e modules.list ]] || rm -rf ./*
	ln -sfn "$cache/$release"/{vmlinuz,busybox,headers} .
	cmp -s "$here/modules" modules.list || pick_modules "$release"
)

[[ $(uname -m) == x86_64 ]] || skip "the guest runs this machine's programs, and is x86-64"
grep -qsx 'ID=debian' /etc/os-release || skip "the guest's kernels are Debian's, and this is no Debian"
mkdir -p "$cache"
exec {lock}>"$cache/lock"
flock "$lock"
"$here/../../scripts/install-packages" kernels >&2
# Asking apt takes seconds, so its answer is kept until its lists change.
if [[ ! -s $cache/releases || /var/lib/apt/lists -nt $cache/releases ]]; then
	[[ $("$here/releases.sh" 2>/dev/null) ]] || apt-get -qq update >&2
	found=$("$here/releases.sh")
	[[ $found ]] || die "apt knows of no linux-headers-amd64; check its sources"
	echo "$found" >"$cache/releases"
fi

while read -r release image; do
	provide "$release" "$image" >&2 </dev/null
	echo "$folder/$release"
done <"$cache/releases"
