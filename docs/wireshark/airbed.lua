-- Dissectors for airbed's own frames, which docs/reference/frames.md describes.
--
--     wireshark -X lua_script:airbed.lua capture.pcapng

local NOBODY = 0xffff
local COMPLAINT = {} -- marks an error as the frame's fault, and not this script's

-- Aircraft are numbered from 0 on the wire, and their addresses from 1.
local function address(aircraft)
	if aircraft == NOBODY then
		return "none"
	end
	return string.format("10.0.%d.%d", math.floor(aircraft / 250), aircraft % 250 + 1)
end

local function require_that(ok, why)
	if not ok then
		COMPLAINT.why = why
		error(COMPLAINT)
	end
end

-- A reader adds a range's fields to a tree, one after another.
local Reader = {}
Reader.__index = Reader

local function reader(protocol, tvb, tree, from, to)
	return setmetatable({ protocol = protocol, tvb = tvb, tree = tree, at = from, stop = to }, Reader)
end

function Reader:more()
	return self.at < self.stop
end

function Reader:take(size)
	require_that(self.at + size <= self.stop, "cut short")
	self.at = self.at + size
	return self.tvb(self.at - size, size)
end

function Reader:field(name)
	local field = self.protocol.fields[name]
	local range = self:take(field.size)
	local item = self.tree:add(field.field, range)
	local value = field.size <= 4 and range:uint() or range:uint64()
	if field.aircraft then
		item:append_text(" (" .. address(value) .. ")")
	end
	return value, item
end

function Reader:fields(...)
	for _, name in ipairs({ ... }) do
		self:field(name)
	end
end

-- group reads some fields under a heading of their own, which read may return.
function Reader:group(title, read)
	local outer, from = self.tree, self.at
	self.tree = outer:add(self.tvb(from, 0), title)
	local summary = read()
	self.tree:set_len(self.at - from)
	if summary then
		self.tree:append_text(": " .. summary)
	end
	self.tree = outer
	return summary
end

-- define makes a protocol from rows of a field's name, bytes (or "aircraft"), label and value names.
local function define(name, title, column, rows, dissect)
	local proto = Proto(name, title)
	local protocol, fields = { fields = {} }, {}
	for _, row in ipairs(rows) do
		local aircraft = row[2] == "aircraft"
		local size = aircraft and 2 or row[2]
		local field = ProtoField["uint" .. 8 * size](name .. "." .. row[1], row[3], base.DEC, row[4])
		protocol.fields[row[1]] = { field = field, size = size, aircraft = aircraft }
		fields[#fields + 1] = field
	end
	local malformed = ProtoExpert.new(name .. ".malformed", "Malformed", expert.group.MALFORMED, expert.severity.ERROR)
	proto.fields, proto.experts = fields, { malformed }

	function proto.dissector(tvb, pinfo, root)
		local tree = root:add(proto, tvb())
		pinfo.cols.protocol = column
		pinfo.cols.info = title
		local ok, failure = pcall(dissect, reader(protocol, tvb, tree, 0, tvb:len()), pinfo, root)
		if ok then
			return tvb:len()
		elseif tvb:len() < tvb:reported_len() then
			pinfo.cols.info:append(" [cut by the capture]")
		elseif failure == COMPLAINT then
			tree:add_proto_expert_info(malformed, "Malformed: " .. failure.why)
		else
			error(failure, 0)
		end
		return tvb:len()
	end
	return proto
end

-- CAOR and CAOR-SD

local record_names = {
	"Probe", "Report", "Data", "Claims", "Control", "Hop acks", "Request", "Exit", "Entry", "Batch ack",
}
local records, read_records = {}, nil

local function read_flow(r)
	return address(r:field("src")) .. " → " .. address(r:field("dst"))
end

local function read_packet_id(r)
	local text = read_flow(r) .. " #" .. string.format("%.0f", (r:field("seq")))
	r:field("attempt")
	return text
end

local function read_links(r)
	for _ = 1, r:field("links") do
		r:group("Link", function()
			return string.format("%s, %.0f%%", address(r:field("neighbour")), r:field("quality") / 2.55)
		end)
	end
end

local function read_all(r, title, read)
	while r:more() do
		r:group(title, read)
	end
end

records.Probe = function(r)
	r:fields("probe_seq", "life", "interval", "digest")
	read_links(r)
	read_all(r, "Tree", function() r:fields("root", "life", "tree_stamp", "cost") end)
end

records.Report = function(r)
	r:fields("origin", "stamp", "home")
	read_links(r)
	while r:more() do
		r:field("dst")
	end
end

records.Data = function(r, frame)
	local parts, longest, names = r:field("parts"), 0, {}
	require_that(parts >= 1 and parts <= 4, "it codes no packet, or too many")
	for i = 1, parts do
		names[i] = r:group("Packet", function()
			local name = read_packet_id(r)
			longest = math.max(longest, (r:field("size")))
			require_that(r:more(), "cut short")
			if r.tvb(r.at, 1):uint() >= 0x80 then
				r:field("tag")
			else
				for _ = 1, r:field("candidates") do
					r:field("candidate")
				end
			end
			return name
		end)
	end
	require_that(longest > 0, "a packet is empty")
	if r.tvb:len() < r.tvb:reported_len() then
		longest = math.min(longest, r.stop - r.at)
	end
	local payload = r:take(longest)
	if parts == 1 then
		frame.packet = payload
	else
		r.tree:add(payload, "XOR of the packets")
	end
	return (parts > 1 and "Coded " or "Data ") .. table.concat(names, " XOR ")
end

records.Claims = function(r)
	read_all(r, "Packet", function() return read_packet_id(r) end)
end

records.Control = function(r, frame)
	require_that(not frame.in_control, "one control message inside another")
	r:fields("next", "number", "hops_left", "origin", "to")
	for _ = 1, r:field("route") do
		r:field("via")
	end
	return "Control (" .. read_records(r, { in_control = true }) .. ")"
end

records["Hop acks"] = function(r)
	read_all(r, "Message", function() r:fields("acked", "number") end)
end

records.Request = function(r)
	r:field("dst")
end

records.Exit = records.Request

records.Entry = function(r)
	local flow = read_flow(r)
	r:fields("stamp", "priority", "forwarding", "ack_next", "timeout", "codes")
	read_all(r, "Candidate set", function()
		r:field("sender")
		for _ = 1, r:field("candidates") do
			r:field("candidate")
		end
	end)
	return "Entry " .. flow
end

records["Batch ack"] = function(r)
	read_flow(r)
	read_all(r, "Batch", function() r:fields("first", "received") end)
end

function read_records(r, frame)
	local summaries = {}
	while r:more() do
		local name = record_names[r.tvb(r.at, 1):uint()]
		require_that(name, "a record of no known type")
		r:group(name, function()
			r:field("type")
			local length = r:field("length")
			local whole = r.at + length <= r.stop
			require_that(whole or r.tvb:len() < r.tvb:reported_len(), "cut short")
			local body = reader(r.protocol, r.tvb, r.tree, r.at, whole and r.at + length or r.stop)
			summaries[#summaries + 1] = records[name](body, frame) or name
			require_that(not body:more(), "a record has bytes left over")
			r.at = body.stop
		end)
	end
	return table.concat(summaries, ", ")
end

local ip = Dissector.get("ip")

local caor = define("caor", "Coding-aware opportunistic routing", "CAOR", {
	{ "version", 1, "Version" },
	{ "type", 1, "Type", record_names },
	{ "length", 2, "Length" },
	{ "src", "aircraft", "Source" },
	{ "dst", "aircraft", "Destination" },
	{ "seq", 4, "Sequence number" },
	{ "attempt", 1, "Attempt" },
	{ "parts", 1, "Packets coded together" },
	{ "size", 2, "Size" },
	{ "tag", 1, "Digest of the candidates" },
	{ "candidates", 1, "Candidates" },
	{ "candidate", "aircraft", "Candidate" },
	{ "probe_seq", 2, "Probe number" },
	{ "life", 1, "Life" },
	{ "interval", 2, "Interval (10 ms)" },
	{ "digest", 2, "Digest of the reports" },
	{ "links", 1, "Links" },
	{ "neighbour", "aircraft", "Neighbour" },
	{ "quality", 1, "Quality (of 255)" },
	{ "root", "aircraft", "Controller" },
	{ "tree_stamp", 2, "Stamp" },
	{ "cost", 2, "ETX (sixteenths)" },
	{ "origin", "aircraft", "Origin" },
	{ "stamp", 4, "Stamp" },
	{ "home", "aircraft", "Controller" },
	{ "next", "aircraft", "Next hop" },
	{ "number", 2, "Message number" },
	{ "hops_left", 1, "Hops left" },
	{ "to", "aircraft", "Addressee" },
	{ "route", 1, "Hops in the route" },
	{ "via", "aircraft", "Via" },
	{ "acked", "aircraft", "Sender of the message" },
	{ "priority", 1, "Entry priority" },
	{ "forwarding", 1, "Forwarding priority" },
	{ "ack_next", "aircraft", "Next hop for acknowledgements" },
	{ "timeout", 1, "Idle timeout (s)" },
	{ "codes", 1, "Ranked for coding" },
	{ "sender", "aircraft", "Sender" },
	{ "first", 4, "First sequence number" },
	{ "received", 2, "Received (bitmap)" },
}, function(r, pinfo, root)
	require_that(r:field("version") == 1 and r:more(), "empty, or of another version")
	local frame = {}
	pinfo.cols.info = read_records(r, frame)
	if frame.packet then
		ip:call(frame.packet:tvb(), pinfo, root)
	end
end)

local receipt = define("airbed_receipt", "Radio receipt", "Receipt", {
	{ "size", 2, "Size of the frame" },
	{ "attempts", 1, "Attempts" },
	{ "gave_up", 1, "Gave up", { [0] = "no", "yes" } },
}, function(r, pinfo)
	local size, attempts, gave_up = r:field("size"), r:field("attempts"), r:field("gave_up")
	pinfo.cols.info = string.format("%s %d bytes at attempt %d", gave_up == 0 and "Sent" or "Gave up on", size, attempts)
end)

DissectorTable.get("ethertype"):add(0x88b5, caor)
DissectorTable.get("ethertype"):add(0x88b6, receipt)

-- Over UDP

local beacon = define("airbed_beacon", "Control channel beacon", "Beacon", {
	{ "sender", "aircraft", "Sender" },
	{ "seq", 2, "Sequence number" },
	{ "root", "aircraft", "Root" },
	{ "parent", "aircraft", "Parent" },
	{ "stamp", 4, "Root's clock (0.1 s)" },
	{ "cost", 2, "Cost" },
	{ "below", 2, "Aircraft below" },
	{ "aircraft", "aircraft", "Aircraft" },
	{ "hops", 1, "Hops" },
}, function(r, pinfo)
	require_that(r:take(4):raw() == "omni", "no signature")
	pinfo.cols.info = string.format("Beacon from %s #%d", address(r:field("sender")), (r:field("seq")))
	read_all(r, "Tree", function()
		r:fields("root", "parent", "stamp", "cost")
		for _ = 1, r:field("below") do
			r:fields("aircraft", "hops")
		end
	end)
end)

local flow = define("airbed_flow", "Packet of a scenario's flow", "Flow", {
	{ "seq", 8, "Sequence number" },
	{ "sent", 8, "Sent (Unix ns)" },
}, function(r, pinfo)
	r:take(4)
	pinfo.cols.info = string.format("Flow on port %d #%s", pinfo.dst_port, tostring((r:field("seq"))))
	local sent, item = r:field("sent")
	item:append_text(string.format(" (%.3f ms before this frame)", pinfo.abs_ts * 1e3 - sent:tonumber() / 1e6))
end)

DissectorTable.get("udp.port"):add(1021, beacon)
flow:register_heuristic("udp", function(tvb, pinfo, root)
	if tvb:len() < 20 or tvb(0, 4):raw() ~= "ABED" then
		return false
	end
	flow.dissector:call(tvb, pinfo, root)
	return true
end)
