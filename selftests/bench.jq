# SPDX-License-Identifier: GPL-2.0
# The results of bench.sh as Markdown. Each of its parts is a variable here.

def fixed($digits):
	if . == null then "-" else
		(. * pow(10; $digits) | round | tostring) as $all
		| ("0" * ($digits + 1 - ($all | length)) // "") + $all
		| if $digits == 0 then . else "\(.[:-$digits]).\(.[-$digits:])" end
	end;
def millions: if . == null then "-" else . / 1e6 | fixed(2) end;
def distinct(f): reduce (.[] | f) as $x ([]; if index([$x]) then . else . + [$x] end);
def line: "| \(map(tostring) | join(" | ")) |";
def table($title; $heads; rows):
	"\n### \($title)\n", ($heads | line), "|\("---|" * ($heads | length))", (rows | line);

def load: if .train then "trains" else "\(.payload) B" end;
def of($name): map(select(.contender == $name));
def ours: select(.contender | contains("/"));
def on_switches: select(.contender | test("^(unicast|overlay|split)/") | not);
def lossy(f): if .lost > 0 then "lost \(.lost)" else f end;

# Targets

def verdict($must; $aim): if $aim then "aim met" elif $must then "must met" else "**missed**" end;
def at_least($what; $must; $aim):
	[$what, $must, $aim, fixed(2), verdict(. != null and . >= $must; . != null and . >= $aim)];
def slowest($what; $must):
	min_by(.over_bridge) as $row
	| $row.over_bridge | at_least("\($what): the slowest, \($row.contender)"; $must; 1);

def traffic_targets:
	# The first row of ours in $groups is that of "auto", with the default datapath.
	first($groups[0][] | ours).contender as $default
	| ($schemes[0] | map(select(.train | not))) as $plain
	| ($plain | of($default)[] | . as $row | .over_bridge
		| at_least("defaults over the bridge, \($row | load)";
			if $row.payload == 18 then 0.9 else 0.8 end; 1.2)),
	($plain | map(ours | on_switches) | group_by(.payload)[] | (.[0] | load) as $load
		| (map(select(.contender != $default and (.contender | endswith("/tc"))))
			| slowest("other schemes on TC over the bridge, \($load)"; 0.75)),
		(map(select(.contender | endswith("/xdp")))
			| slowest("XDP over the bridge, \($load)"; 0.6))),
	($plain | of($default)[] | load as $load | .over_vxlan
		| at_least("defaults over VXLAN, \($load)"; 2.2; 3)),
	($groups[0] | of($default)[] | select(.groups > 1) | . as $row | .over_one_group
		| at_least("\($row.groups) groups over one, \($row | load)"; 0.85; 1)),
	($paced[0] | of($default)[]
		| (.loss_pct < 0.1 and .sent_mbit >= 990) as $carried
		| ["1 Gbit/s to 3: loss", "0.1%", "0.1%",
			"\(.loss_pct | fixed(3))% at \(.sent_mbit | round) Mbit/s",
			verdict($carried; $carried)],
		["1 Gbit/s to 3: the busiest switch's share of a core", "4% for decisions",
			"4% with copies",
			"\(.decisions_pct | fixed(1))% and \(.with_copies_pct | fixed(1))%",
			verdict(.decisions_pct < 4; .with_copies_pct < 4)]);

def decision_targets:
	$decisions[0] | map(select(.ports == 48)) | group_by(.scheme)[]
	| max_by([.longest_bytes, .longest_ns]) as $longest | (map(.worst_ns) | max) as $worst
	| ["`\(.[0].scheme)` at 48 ports: the slowest decision", "400 ns", "100 ns",
		"\($worst) ns; \($longest.longest_ns) ns on its longest header, \($longest.longest_bytes) B",
		verdict($worst <= 400; $worst <= 100)];

def lab_targets:
	$labs[0] | group_by(.k)[] | max_by(.up_ms) | {"4": 1, "8": 10}[.k | tostring] as $limit
	| (.up_ms < 1000 * $limit) as $met
	| ["`lab up`, k=\(.k), the slower datapath", "\($limit) s", "\($limit) s",
		"\(.up_ms / 1000 | fixed(2)) s", verdict($met; $met)];

# Tables

def in_full($which):
	$schemes[0] | map(select(load == $which))
	| table("15 receivers on one core: \($which)";
		["contender", "M copies/s", "spread %", "Gbit/s", "lost", "reordered", "CPU ns a copy",
			"over the bridge", "the same by CPU time", "median µs", "p99 µs"];
		.[] | [.contender, (.copies_per_s | millions), (.spread_pct | fixed(0)),
			(.gbit_per_s | fixed(2)), .lost, (.reordered, .cpu_ns | fixed(0)),
			(.over_bridge | fixed(2)),
			(.over_bridge_cpu | fixed(2)), (.p50_us | fixed(0)), (.p99_us | fixed(0))]);

# A row for each contender, and a column for each value of `column`.
def crossed($title; column; cell):
	table($title; ["contender"] + distinct(column);
		distinct(.contender)[] as $name | [$name] + (of($name) | map(lossy(cell))));

table("Targets"; ["measure", "must", "aim", "measured", "verdict"];
	traffic_targets, decision_targets, lab_targets),
in_full($schemes[0] | distinct(load)[]),
($receivers[0] | crossed("Other numbers of receivers: M copies/s"; "\(.receivers), \(load)";
	.copies_per_s | millions)),
($receivers[0] | map(select(.payload == 18))
	| crossed("Other numbers of receivers: latency at 18 B, median and p99 in µs"; .receivers;
		"\(.p50_us | fixed(0)), \(.p99_us | fixed(0))")),
($cores[0] | crossed("15 receivers on a second core: M copies/s, and CPU ns a copy"; load;
	"\(.copies_per_s | millions), \(.cpu_ns | fixed(0))")),
($groups[0] | crossed("Many groups, counted at 15 interfaces: M copies/s";
	"\(.groups), \(load)"; .copies_per_s | millions)),
($decisions[0] | group_by(.ports)[]
	| table("Decisions at \(.[0].ports) ports, by members: mean and slowest ns";
		["scheme"] + distinct(.members);
		distinct(.scheme)[] as $scheme | ["`\($scheme)`"]
			+ map(select(.scheme == $scheme) | "\(.mean_ns | round), \(.worst_ns)"))),
table("Decisions at 48 ports with the greatest budgets, far past the defaults";
	["scheme", "longest header, B", "ns for it", "slowest, ns"];
	$largest[0] | group_by(.scheme)[] | ["`\(.[0].scheme)`",
		(max_by([.longest_bytes, .longest_ns]) | .longest_bytes, .longest_ns),
		(map(.worst_ns) | max)]),
table("1 Gbit/s of 1,400 B to 3 receivers: % of a core";
	["contender", "Mbit/s sent", "lost", "everything", "sender and network",
		"busiest switch: decisions", "with copies"];
	$paced[0][] | [.contender, (.sent_mbit | round), .lost,
		(.total_pct, .network_pct, .decisions_pct, .with_copies_pct | fixed(1))]),
table("`lab up`"; ["k", "namespaces", "datapath", "ms"];
	$labs[0][] | [.k, .namespaces, .datapath, (.up_ms | round)])
