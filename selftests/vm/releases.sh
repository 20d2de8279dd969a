#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# For each series of Debian's kernels, print the newest release of which apt has both headers and
# an image, and the image's package. Print nothing, and fail, if a series has none.
#
# A meta-package only names the series: until a new release is signed, it may point at headers
# that the archive has dropped.
set -euo pipefail
shopt -s inherit_errexit

packages() {
	apt-cache search --names-only "$1" | cut -d ' ' -f 1
}

newest_of() {
	local images release image

	images=$(packages "^linux-image-$1\\.")
	for release in $(packages "^linux-headers-$1\\..*-amd64$" | sed -E '/-(cloud|rt)-/d
		s/^linux-headers-//' | sort -rV); do
		for image in "linux-image-$release"{,-unsigned}; do
			grep -qFx "$image" <<<"$images" && echo "$release $image" && return
		done
	done
	echo "apt has no Linux $1 with both headers and an image; run apt-get update" >&2
	exit 1
}

found=$(for meta in $(packages '^linux-headers-([0-9]+\.[0-9]+-)?amd64$'); do
	newest_of "$(apt-cache depends "$meta" |
		sed -nE 's/.*Depends: <?linux-headers-([0-9]+\.[0-9]+)\..*/\1/p')"
done)
[[ -z $found ]] || sort -uV <<<"$found"
