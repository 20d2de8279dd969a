# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# How a stream starts: what labs and machines must both show. h1 sends, and h2 and h3 receive.
# The test defines members_joined GROUP, and sender_daemon, which prints the id of h1's.

COUNT=$(by_speed 3000 150)
RATE=$(by_speed 5000 250)

# start GROUP [OPTION]...: a new sender's datagrams all arrive, in order.
start() {
	traffic ordered count "$COUNT" rate "$RATE" size 1316 "${@:2}" group "$1" from h1 to h2,h3
}

starts_in_order() {
	local group

	for group in 239.3.0.1 ff05::3:1 $(by_speed "239.3.0.2 ff05::3:2 239.3.0.3 239.3.0.4" ""); do
		members_joined "$group"
		start "$group"
	done
}

# As ffmpeg sends a file. Trains and fragments are several packets to the daemon.
bursts_in_order() {
	members_joined 239.3.1.1
	start 239.3.1.1 rate 10000000
	members_joined 239.3.1.2
	start 239.3.1.2 count $((COUNT / 10)) rate $((RATE / 10)) segments 5
	members_joined 239.3.1.3
	start 239.3.1.3 count $((COUNT / 5)) rate $((RATE / 5)) size 100,3000
}

packets_missed() {
	query '[.. | .no_plan? // 0] | max' stats
}

# The sleep is what is tested: how long the packets wait.
starts_after_a_wait() {
	local pid

	members_joined 239.3.2.1
	pid=$(sender_daemon)
	kill -STOP "$pid"
	(sleep 0.4 && kill -CONT "$pid") &
	start 239.3.2.1
	same "$(packets_missed)" 0 "what is counted as no_plan"
}
