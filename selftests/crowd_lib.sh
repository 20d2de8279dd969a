# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# What the tests and benchmarks of learned groups share. Source this in place of lib.sh.
# shellcheck source=lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

# crowd VERB... <FLOWS: see tools/crowd/main.c.
crowd() {
	command crowd "$FABRIC" "$@"
}

# random_flows COUNT HOSTS LEAST MOST: lines of a group, a source and that many other hosts.
random_flows() {
	awk -v count="$1" -v hosts="$2" -v least="$3" -v most="$4" -v seed="$SEED" '
	function below(bound) {
		seed = seed * 48271 % 2147483647
		return seed % bound
	}
	BEGIN {
		for (i = 0; i < count; i++) {
			line = sprintf("239.%d.%d.%d", 64 + i / 65536, i / 256 % 256, i % 256)
			split("", taken)
			for (left = 1 + least + below(most - least + 1); left; left--) {
				do host = 1 + below(hosts); while (host in taken)
				taken[host]
				line = line " h" host
			}
			print line
		}
	}'
}

# The same flows, each with only its last member, or with all but that.
last_members() { awk '{ print $1, $2, $NF }'; }
first_members() { awk '{ $NF = ""; print }'; }

# The same flows, as a batch that adds them.
as_commands() {
	awk '{
		members = $3
		for (i = 4; i <= NF; i++)
			members = members "," $i
		print "group add", $1, "source", $2, "members", members
	}'
}

# learn FILE: its members join and its sources send, until each of its groups has a plan.
learn() {
	crowd join <"$1"
	wait_for all_have_plans "$1"
}

all_have_plans() {
	crowd touch <"$1" &&
		same "$(query 'map(select(.sources != [])) | length' group show)" "$(wc -l <"$1")"
}

# join HOST GROUP, leave HOST GROUP: the host's kernel does, as if for a socket.
join() { on "$1" ip address add "$2" dev eth0 autojoin; }
leave() { on "$1" ip address del "$2/$([[ $2 == *:* ]] && echo 128 || echo 32)" dev eth0; }

# members_are GROUP NAMES: with commas. With none, the group is not shown.
members_are() {
	same "$(query ".[] | select(.group == \"$1\").members | join(\",\")" group show)" "$2"
}

# plan_holds GROUP FILTER: of the group's first source.
plan_holds() {
	holds ".[0].sources[0] | $2" group show "$1"
}

fullest_table() {
	query '[.switches[].entries] | max' stats
}

# link_set up|down NODE PEER: at NODE's end.
link_set() {
	on "$2" ip link set "$(query ".[] | (select(.a == \"$2\" and .b == \"$3\").a_ifname),
		(select(.b == \"$2\" and .a == \"$3\").b_ifname)" link show)" "$1"
}
