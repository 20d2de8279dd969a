#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Usage: kernels.sh CACHE
#
# Unpack Debian's current kernels into CACHE, and print the directory of each. It holds vmlinuz,
# busybox, headers/, and in modules/ those that the guest needs, named in the order of loading.
# Nothing is installed as this machine's kernel. Where the kernels cannot be had, print why
# and exit with 4.
set -euo pipefail
shopt -s inherit_errexit
PATH=$PATH:/usr/sbin:/sbin

here=$(dirname "$(realpath "$0")")
cache=$(realpath -m "$1")

skip() {
	echo "$1"
	exit 4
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
	local release=$1 base modules path count=100

	mkdir image modules
	dpkg-deb --fsys-tarfile linux-image-*.deb |
		tar -x -C image --wildcards --exclude='*/kernel/sound' --exclude='*/net/ethernet' \
			--exclude='*/net/wireless' --exclude='*/drivers/[!nv]*' --exclude='*/kernel/fs/[!9fn]*'
	mv "image/boot/vmlinuz-$release" vmlinuz
	base=image
	[[ -d image/lib/modules ]] || base=image/usr
	depmod -b "$base" "$release"
	mapfile -t modules < <(grep -v '^#' "$here/modules")
	modprobe -C /dev/null -d "$base" -S "$release" --show-depends -a "${modules[@]}" |
		awk '$1 == "insmod" && !seen[$2]++ { print $2 }' >order
	while read -r path; do
		count=$((count + 1))
		xz -dcf "$path" >"modules/$count-$(basename "$path" .xz)"
	done <order
	rm -r image order
}

fetch() {
	local release=$1 image=$2 packages

	echo "fetching Linux $release"
	rm -rf "${cache:?}/$release"
	mkdir -p "$cache/$release"
	cd "$cache/$release"
	mapfile -t packages < <(depends "linux-headers-$release" '^linux-(headers|kbuild)-')
	if ! apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$image" \
		"linux-headers-$release" "${packages[@]}" busybox-static; then
		echo "cannot download Linux $release; run apt-get update and try again"
		exit 1
	fi
	unpack_headers "$release"
	unpack_image "$release"
	dpkg-deb -x busybox-static*.deb root
	cp "$(find root -type f -path '*/bin/busybox')" busybox
	rm ./*.deb
	cp "$here/modules" complete
}

[[ $(uname -m) == x86_64 ]] || skip "the guest runs this machine's programs, and is x86-64"
grep -qsx 'ID=debian' /etc/os-release || skip "the guest's kernels are Debian's, and this is no Debian"
"$here/../../scripts/install-packages" kernels >&2
[[ $("$here/releases.sh" 2>/dev/null) ]] || apt-get -qq update >&2
found=$("$here/releases.sh")
[[ $found ]] || skip "apt knows of no linux-headers-amd64"

while read -r release image; do
	cmp -s "$here/modules" "$cache/$release/complete" || (fetch "$release" "$image") >&2 </dev/null
	echo "$cache/$release"
done <<<"$found"
