-- Wireshark dissector for airbed's TDR frames, whose layout is in docs/papers/tdr.md.
-- Use: tshark -X lua_script:tdr.lua -r FILE -Y tdr -O tdr

local tdr = Proto("tdr", "airbed TDR")
local kinds = { "Report", "Summary", "Route" }
local malformed = ProtoExpert.new("tdr.malformed", "Malformed TDR frame", expert.group.MALFORMED, expert.severity.ERROR)
tdr.experts = { malformed }

local sizes = { uint8 = 1, uint16 = 2, uint32 = 4, ipv4 = 4, double = 8 }
local fields, widths = {}, {}
local function define(kind, names)
	for name in names:gmatch("%S+") do
		fields[name], widths[name] = ProtoField[kind]("tdr." .. name, name), sizes[kind]
	end
end
define("uint8", "partial")
define("uint16", "sender count neighbour aircraft node")
define("uint32", "round sent handed heard heard_bytes routed_bytes")
define("ipv4", "src dst")
define("double", "trust x y z vx vy vz")
fields.kind, widths.kind = ProtoField.uint8("tdr.kind", "kind", base.DEC, kinds), 1
fields.flow = ProtoField.string("tdr.flow", "flow")
tdr.fields = fields

local header = 14
local motion = "x y z vx vy vz"
local layouts = {
	{ lead = motion, lead_size = 48, title = "Tally", size = 30, item = "neighbour src dst sent handed heard heard_bytes routed_bytes" },
	{ lead = "", lead_size = 0, title = "Member", size = 58, item = "aircraft trust " .. motion },
	{ lead = "", lead_size = 0, size = 2, item = "node", named = true },
}

local function add(tree, frame, at, names)
	for name in names:gmatch("%S+") do
		tree:add(fields[name], frame(at, widths[name]))
		at = at + widths[name]
	end
	return at
end

function tdr.dissector(frame, packet, root)
	if frame:len() < header or frame(0, 4):string() ~= "TDR1" then
		return 0
	end
	packet.cols.protocol = "TDR"
	local tree = root:add(tdr, frame())
	local kind, count = frame(4, 1):uint(), frame(12, 2):uint()
	local at = add(tree, frame, 4, "kind partial sender round count")
	local layout = layouts[kind]
	local rest = layout and frame:reported_len() - header - layout.lead_size - count * layout.size
	if not layout or rest < 0 or (rest > 0) ~= (layout.named == true) then
		tree:add_proto_expert_info(malformed)
		return
	end
	packet.cols.info = string.format("%s from aircraft %d", kinds[kind], frame(6, 2):uint())
	if frame:len() < frame:reported_len() then
		return -- the capture cut it short
	end
	at = add(tree, frame, at, layout.lead)
	for _ = 1, count do
		at = add(layout.title and tree:add(frame(at, layout.size), layout.title) or tree, frame, at, layout.item)
	end
	if layout.named then
		tree:add(fields.flow, frame(at))
	end
end

DissectorTable.get("udp.port"):add(4191, tdr)
