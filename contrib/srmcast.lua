-- SPDX-License-Identifier: GPL-2.0
-- A Wireshark dissector for srmcast's wire format, version 1.
--
-- Some headers mean something only to the switch that receives them. The preferences describe
-- that switch; without them, what cannot be decoded is shown as bytes, with a note.
-- Bits are taken by arithmetic, which every version of Lua has.

-- It may be named on the command line although it is a plugin already.
for _, name in ipairs(Dissector.list()) do
	if name == "srmcast" then return end
end

local UDP_PORT, BASE_BYTES, ID_BYTES = 6838, 8, 3

local srmcast = Proto("srmcast", "Source-Routed Multicast")
local scheme_names =
	{ [0] = "unicast", "rules", "bloom", "crt", "table", "nested", "overlay", "split" }

local field = {}
local function add_field(kind, name, label, ...)
	field[name] = ProtoField[kind]("srmcast." .. name, label, ...)
end
add_field("uint8", "version", "Version", base.DEC, nil, 0xf0)
add_field("uint8", "flags", "Flags", base.HEX, nil, 0x0f)
add_field("uint8", "scheme", "Scheme", base.DEC, scheme_names)
add_field("uint16", "length", "Length of the scheme's bytes")
add_field("uint8", "hop_limit", "Hop limit")
add_field("uint24", "tenant", "Tenant")
add_field("bytes", "header", "Scheme's bytes")
add_field("uint24", "tree_id", "Tree id")
add_field("string", "ports", "Output ports")
add_field("uint24", "bloom.source", "Source's node number")
add_field("uint8", "bloom.hashes", "Hashes")
add_field("uint8", "bloom.salt", "Salt", base.DEC, nil, 0x1f)
add_field("bytes", "bloom.filter", "Filter")
add_field("bytes", "crt.integer", "Integer")
add_field("string", "nested.form", "Form")
add_field("bytes", "nested.part", "A child's part")
add_field("string", "rules.section", "Section")
add_field("string", "rules.bitmap", "Ports")
add_field("string", "rules.switches", "Switches")
add_field("bool", "rules.multipath", "Also by an uplink")
add_field("bool", "rules.entries", "Other switches have entries")
add_field("string", "rules.default", "Default rule's ports")
add_field("uint16", "split.id", "Id before the share")
add_field("uint16", "split.count", "Members in the share")
add_field("uint8", "split.degree", "Degree")
add_field("string", "split.copy", "A copy: its receiver's id, then those of its share")
srmcast.fields = field

local malformed = ProtoExpert.new("srmcast.malformed", "Malformed header",
	expert.group.MALFORMED, expert.severity.ERROR)
local undecoded = ProtoExpert.new("srmcast.undecoded", "Needs the switch's configuration",
	expert.group.UNDECODED, expert.severity.NOTE)
srmcast.experts = { malformed, undecoded }

local UP_LEAF, UP_SPINE, CORE, SPINE, LEAF = 1, 2, 3, 4, 5
local prefs = srmcast.prefs
prefs.clos = Pref.string("rules: the Clos", "", "Pods, leaves in a pod and hosts on a leaf: 4,2,2")
prefs.layer = Pref.enum("rules: the receiving switch", UP_LEAF, "Where the captured link leads", {
	{ 1, "up-leaf", UP_LEAF }, { 2, "up-spine", UP_SPINE }, { 3, "core", CORE },
	{ 4, "spine", SPINE }, { 5, "leaf", LEAF } }, false)
prefs.key = Pref.string("crt: the receiving switch's key", "", "In decimal, as trace prints it")
prefs.direct = Pref.string("nested: the receiving switch's ports to hosts", "", "0-3,7 or none")

-- Thrown, so that one place reports a header that ends too soon or breaks its format.
local MALFORMED = {}
local function need(condition)
	if not condition then error(MALFORMED) end
end

local function bits_of(value, shift, count)
	return math.floor(value / 2 ^ shift) % math.floor(2 ^ count)
end

local function bit_at(bytes, index, high_first)
	local byte = math.floor(index / 8)
	need(byte < bytes:len())
	return bits_of(bytes(byte, 1):uint(), high_first and 7 - index % 8 or index % 8, 1)
end

local function bitmap_at(bytes, index, count)
	local ports = {}
	for port = 0, count - 1 do
		if bit_at(bytes, index + port) == 1 then ports[#ports + 1] = port end
	end
	return ports
end

local function join(numbers)
	return #numbers > 0 and table.concat(numbers, ",") or "none"
end

local function bit_length(number)
	local length = 0
	while 2 ^ length <= number do length = length + 1 end
	return length
end

local function dissect_tree_id(bytes, tree)
	need(bytes:len() == ID_BYTES)
	tree:add(field.tree_id, bytes())
end

local function dissect_bloom(bytes, tree)
	need(bytes:len() > 4)
	tree:add(field["bloom.source"], bytes(0, 3))
	tree:add(field["bloom.hashes"], bytes(3, 1), bytes(3, 1):bitfield(0, 3) + 1)
	tree:add(field["bloom.salt"], bytes(3, 1))
	tree:add(field["bloom.filter"], bytes(4))
end

-- crt. A long number is a table of limbs, the lowest first.

local LIMBS, LIMB_BITS = 9, 16

local function multiply_add(number, factor, carry)
	for i = 1, LIMBS do
		carry = carry + (number[i] or 0) * factor
		number[i], carry = carry % 2 ^ LIMB_BITS, math.floor(carry / 2 ^ LIMB_BITS)
	end
end

-- The difference, or the number itself if it is the smaller.
local function reduce(number, key)
	local difference, borrow = {}, 0
	for i = 1, LIMBS do
		local limb = number[i] - key[i] - borrow
		difference[i], borrow = limb % 2 ^ LIMB_BITS, limb < 0 and 1 or 0
	end
	return borrow == 0 and difference or number
end

local function dissect_crt(bytes, tree)
	local key, rest, ports = {}, {}, {}
	tree:add(field["crt.integer"], bytes())
	if not prefs.key:match("^[1-9]%d*$") or #prefs.key > 42 then
		return tree:add_proto_expert_info(undecoded, "Set srmcast.key to see the ports")
	end
	for digit in prefs.key:gmatch("%d") do multiply_add(key, 10, tonumber(digit)) end
	for index = 0, 8 * bytes:len() - 1 do
		multiply_add(rest, 2, bit_at(bytes, index, true))
		rest = reduce(rest, key)
	end
	for port = 0, LIMBS * LIMB_BITS - 1 do
		if bits_of(rest[math.floor(port / LIMB_BITS) + 1], port % LIMB_BITS, 1) == 1 then
			ports[#ports + 1] = port
		end
	end
	tree:add(field.ports, bytes(), join(ports))
end

-- nested

local function direct_ports()
	local direct = {}
	if prefs.direct == "" then return nil end
	for first, last in prefs.direct:gmatch("(%d+)%-?(%d*)") do
		for port = tonumber(first), math.min(tonumber(last) or tonumber(first), 127) do
			direct[port] = true
		end
	end
	return direct
end

local function add_part(bytes, tree, port, offset, length)
	need(length >= 0 and offset + length <= bytes:len())
	if length == 0 then
		tree:add(bytes(), "Empty part, for port " .. port)
	else
		tree:add(field["nested.part"], bytes(offset, length)):append_text(", for port " .. port)
	end
end

local function dissect_list(bytes, tree, direct)
	local ports = {}
	repeat
		local port = bytes(#ports, 1):uint()
		need(port < 128)
		ports[#ports + 1] = port
	until #ports == bytes:len() or not direct or not direct[port]
	if not direct and #ports < bytes:len() then
		tree:add(bytes(0, 1), "First port: " .. ports[1])
		return tree:add_proto_expert_info(undecoded, "Set srmcast.direct to see the rest")
	end
	tree:add(field.ports, bytes(0, #ports), join(ports))
	if direct and not direct[ports[#ports]] then
		add_part(bytes, tree, ports[#ports], #ports, bytes:len() - #ports)
	end
end

local function dissect_children(bytes, tree, children, offset)
	local width = bytes(0, 1):bitfield(2, 2)
	local bits = width == 3 and bit_length(bytes:len()) or 2 * width
	local share = bits == 0 and math.floor((bytes:len() - offset) / #children) or 0
	local at = offset + math.ceil((#children - 1) * bits / 8)
	for i, port in ipairs(children) do
		local length = i == #children and bytes:len() - at or share
		for bit = 0, i < #children and bits - 1 or -1 do
			length = 2 * length + bit_at(bytes, 8 * offset + (i - 1) * bits + bit, true)
		end
		add_part(bytes, tree, port, at, length)
		at = at + length
	end
end

local function dissect_fan(bytes, tree, direct)
	local size, ports, children = bytes(0, 1):bitfield(4, 4) + 1, {}, {}
	need(1 + size <= bytes:len())
	if bytes(0, 1):bitfield(1, 1) == 1 then
		ports = bitmap_at(bytes, 8, 8 * size)
	else
		for i = 1, size do ports[i] = bytes(i, 1):uint() end
		table.sort(ports)
		need(ports[size] < 128)
	end
	tree:add(field.ports, bytes(1, size), join(ports))
	if 1 + size == bytes:len() then return end
	if not direct then
		return tree:add_proto_expert_info(undecoded, "Set srmcast.direct to see the parts")
	end
	for _, port in ipairs(ports) do
		if not direct[port] then children[#children + 1] = port end
	end
	need(#children > 0)
	dissect_children(bytes, tree, children, 1 + size)
end

local function dissect_nested(bytes, tree)
	local fan = bytes(0, 1):uint() >= 128
	tree:add(field["nested.form"], bytes(0, 1), fan and "fan" or "list");
	(fan and dissect_fan or dissect_list)(bytes, tree, direct_ports())
end

-- rules. A reader takes fields from the lowest bit up, a section at a time.

local Reader = {}
Reader.__index = Reader

function Reader:number(bits)
	local value = 0
	for bit = bits - 1, 0, -1 do value = 2 * value + bit_at(self.bytes, self.at + bit) end
	self.at = self.at + bits
	return value
end

function Reader:bitmap(ports)
	self.at = self.at + ports
	return join(bitmap_at(self.bytes, self.at - ports, ports))
end

-- End the section, and give it an item.
function Reader:section(name)
	local first, last = self.start, math.ceil(self.at / 8)
	self.start, self.at = last, 8 * last
	self.range = self.bytes(first, last - first)
	return self.tree:add(field["rules.section"], self.range, name)
end

function Reader:upstream(name, ports)
	local bitmap, multipath = self:bitmap(ports), self:number(1) == 1
	local item = self:section(name)
	item:add(field["rules.bitmap"], self.range, bitmap)
	item:add(field["rules.multipath"], self.range, multipath)
	return multipath
end

function Reader:core(pods)
	local bitmap = self:bitmap(pods)
	self:section("core"):add(field["rules.bitmap"], self.range, bitmap)
end

function Reader:downstream(name, ports, switches)
	local width = bit_length(switches - 1) + 1
	local has_default, entries = self:number(1) == 1, self:number(1) == 1
	local rules, names = self:number(width), self:number(width)
	local bitmaps, named, rule = {}, {}, 1
	for i = 1, rules do bitmaps[i], named[i] = self:bitmap(ports), {} end
	local default = has_default and self:bitmap(ports)
	for _ = 1, names do
		need(rule <= rules)
		table.insert(named[rule], self:number(width - 1))
		rule = rule + self:number(1)
	end

	local item = self:section(name)
	for i = 1, rules do
		item:add(field["rules.switches"], self.range, join(named[i]))
			:add(field["rules.bitmap"], self.range, bitmaps[i])
	end
	if default then item:add(field["rules.default"], self.range, default) end
	item:add(field["rules.entries"], self.range, entries)
end

local function dissect_rules(bytes, tree)
	local pods, leaves, hosts = prefs.clos:match("^%s*([1-9]%d*)%D+([1-9]%d*)%D+([1-9]%d*)%s*$")
	local reader = setmetatable({ bytes = bytes, tree = tree, at = 0, start = 0 }, Reader)
	local layer = prefs.layer
	if not pods then
		return tree:add_proto_expert_info(undecoded, "Set srmcast.clos and srmcast.layer")
	end
	pods, leaves, hosts = tonumber(pods), tonumber(leaves), tonumber(hosts)
	if layer == UP_LEAF and not reader:upstream("up leaf", hosts) then return end
	if layer <= UP_SPINE and not reader:upstream("up spine", leaves) then layer = LEAF end
	if layer <= CORE then reader:core(pods) end
	if layer <= SPINE then reader:downstream("spines", leaves, pods) end
	reader:downstream("leaves", hosts, pods * leaves)
	if reader.start < bytes:len() then dissect_tree_id(bytes(reader.start):tvb(), tree) end
end

-- split

local SPLIT_PREFIX, SPLIT_ZEROS_MAX = 8, 23

function Reader:golomb(order, flat)
	local zeros = 0
	while self:number(1) == 0 do
		zeros = zeros + 1
		need(zeros <= SPLIT_ZEROS_MAX)
	end
	local doublings = math.max(zeros - flat, 0)
	return math.floor((zeros - doublings + 2 ^ doublings - 1) * 2 ^ order) +
		self:number(order + doublings)
end

local function dissect_split(bytes, tree, hop_limit)
	need(bytes:len() >= SPLIT_PREFIX and bytes:len() % 2 == 0)
	local id, count = bytes(0, 2):uint(), bytes(2, 2):bitfield(0, 12)
	local run, degree = bytes(5, 2):bitfield(0, 12), bytes(6, 2):bitfield(4, 6) + 1
	local order, skew = bytes(7, 1):bitfield(3, 3), bytes(7, 1):bitfield(6, 2) + 1
	local flat = 3 * bytes(7, 1):bitfield(2, 1)
	local reader = setmetatable({ bytes = bytes,
		at = 8 * SPLIT_PREFIX + bytes(3, 2):bitfield(4, 12) }, Reader)
	local copies, reach = {}, 0
	tree:add(field["split.id"], bytes(0, 2))
	tree:add(field["split.count"], bytes(2, 2), count)
	tree:add(field["split.degree"], bytes(6, 2), degree)
	need(count == 0 or hop_limit > 0)
	for _ = 2, hop_limit do reach = math.min((reach + 1) * degree, count) end
	for member = 1, count do
		local mark = 0
		if run == 0 then
			mark = reader:golomb(0, 0) + 1
			run = reader:golomb(1, 0)
		else
			run = run - 1
		end
		local step = reader:golomb(order, flat)
		local backs = math.floor(step / 2 ^ skew)
		id = (id + ((step + 1) % 2 ^ skew == 0 and -backs - 1 or step - backs + 1)) % 65536
		if member == 1 or #copies[#copies] > reach or mark + 1 == hop_limit then
			copies[#copies + 1] = {}
		end
		table.insert(copies[#copies], id)
	end
	need(#copies <= degree)
	if hop_limit == 1 and count > 0 then copies[1][1] = bytes(0, 2):uint() end
	for _, copy in ipairs(copies) do
		if hop_limit == 2 and copy[2] then copy[1], copy[2] = copy[2], copy[1] end
		tree:add(field["split.copy"], bytes(), join(copy))
	end
end

local dissectors = { rules = dissect_rules, bloom = dissect_bloom, crt = dissect_crt,
	table = dissect_tree_id, nested = dissect_nested, overlay = dissect_tree_id,
	split = dissect_split }

local function dissect_header(name, bytes, tree, hop_limit)
	local item = tree:add(field.header, bytes)
	local ok, reason = pcall(dissectors[name] or function() need(false) end, bytes:tvb(), item,
		hop_limit)
	if reason == MALFORMED then
		item:add_proto_expert_info(malformed, "Malformed, or not what the preferences describe")
	elseif not ok then
		error(reason)
	end
end

function srmcast.dissector(buffer, info, root)
	local tree = root:add(srmcast, buffer())
	info.cols.protocol = "SRMCAST"
	if buffer:len() < BASE_BYTES or buffer(0, 1):bitfield(0, 4) ~= 1 then
		return tree:add_proto_expert_info(malformed, "Cut short, or not of version 1")
	end
	local name, length = scheme_names[buffer(1, 1):uint()] or "unknown", buffer(2, 2):uint()
	tree:append_text(", " .. name)
	tree:add(field.version, buffer(0, 1))
	tree:add(field.flags, buffer(0, 1))
	tree:add(field.scheme, buffer(1, 1))
	tree:add(field.length, buffer(2, 2))
	tree:add(field.hop_limit, buffer(4, 1))
	tree:add(field.tenant, buffer(5, 3))
	if BASE_BYTES + length >= buffer:len() then
		return tree:add_proto_expert_info(malformed, "Cut short")
	end
	tree:set_len(BASE_BYTES + length)
	if length > 0 then
		dissect_header(name, buffer(BASE_BYTES, length), tree, buffer(4, 1):uint())
	end

	local packet = buffer(BASE_BYTES + length)
	Dissector.get(packet(0, 1):bitfield(0, 4) == 6 and "ipv6" or "ip"):call(packet:tvb(), info, root)
	info.cols.info:prepend(("[%s, %d B] "):format(name, length))
end

DissectorTable.get("udp.port"):add(UDP_PORT, srmcast)
