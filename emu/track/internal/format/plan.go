package format

import (
	"cmp"
	"math"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// isPlan recognises QGroundControl's .plan, and the .mission that came before it.
func isPlan(o *object) bool {
	kind, _ := o.cell("fileType")
	station, _ := o.cell("groundStation")
	return kind == "Plan" || kind == "Mission" ||
		station == "QGroundControl" && slices.ContainsFunc(o.lists, func(l list) bool { return l.key == "items" })
}

// pointOf reads an array of latitude, longitude and altitude.
func pointOf(v gjson.Result) geo.Position {
	return geo.Position{Lat: numberOf(v.Get("0")), Lon: numberOf(v.Get("1")), Alt: numberOf(v.Get("2"))}
}

// A plan turns the items of a .plan file into a mission.
type plan struct {
	*record.File
	mission
}

func readPlan(f *record.File, v gjson.Result) error {
	f.Format = "plan"
	if inner := v.Get("mission"); inner.Exists() {
		v = inner
	}
	const ardupilot = 3 // MAV_AUTOPILOT
	p := &plan{f, mission{
		ardupilot:   v.Get("firmwareType").Int() == ardupilot,
		cruiseSpeed: v.Get("cruiseSpeed").Float(), hoverSpeed: v.Get("hoverSpeed").Float(),
	}}
	switch kind := v.Get("vehicleType").Int(); { // MAV_TYPE
	case kind == 1 || kind == 16 || kind == 28:
		p.vehicle = fixedWing
	case kind >= 19 && kind <= 25:
		p.vehicle = vtol
	case kind >= 10 && kind <= 12:
		p.vehicle = surface
	case !slices.Contains([]int64{2, 3, 4, 13, 14, 15, 29, 35, 43}, kind):
		f.Warn("vehicleType %d is no known airframe, so the mission was flown as a multirotor", kind)
	}
	home := v.Get("plannedHomePosition")
	if home.IsObject() {
		home = home.Get("coordinate")
	}
	at := pointOf(home)
	p.setHome(at.Lat, at.Lon, at.Alt)
	if v.Get("complexItems.0").Exists() {
		return f.Errorf("the mission has surveys in the form of QGroundControl 3.0; " +
			"open it in QGroundControl and save it as a .plan")
	}
	if err := p.addAll(v.Get("items"), 0); err != nil {
		return err
	}
	return p.fly(f)
}

// addAll adds an array of items. Within a complex item, number is that item's place in the plan.
func (p *plan) addAll(items gjson.Result, number int) (err error) {
	i := 0
	items.ForEach(func(_, item gjson.Result) bool {
		i++
		if kind := item.Get("complexItemType"); kind.Exists() {
			err = p.addComplex(item, kind.Str, cmp.Or(number, i))
		} else {
			err = p.addSimple(item, cmp.Or(number, i))
		}
		return err == nil
	})
	return err
}

func (p *plan) addSimple(v gjson.Result, number int) error {
	item := missionItem{number: number, id: -1, command: int(v.Get("command").Int()), frame: int(v.Get("frame").Int())}
	item.pauses = v.Get("autoContinue").Type == gjson.False
	if id := v.Get("[doJumpId,id].0"); id.Exists() {
		item.id = int(id.Int())
	}
	// Earlier versions have the position apart from the parameters, and the first have a key for each parameter.
	params := v.Get("params")
	if !params.Exists() {
		params = v.Get("[param1,param2,param3,param4]")
	}
	all := append(params.Array(), v.Get("coordinate").Array()...)
	if item.command == 0 || len(all) < len(item.params) || !v.Get("frame").Exists() {
		return item.errorf(p.File, "it needs a command, a frame and 7 params")
	}
	for i := range item.params {
		if item.params[i] = numberOf(all[i]); math.IsNaN(item.params[i]) && !value.Missing(cellOf(all[i])) {
			return item.errorf(p.File, "param %d, %s, is not a number", i+1, quote(cellOf(all[i])))
		}
	}
	return p.add(p.File, item)
}

func (p *plan) addComplex(v gjson.Result, kind string, number int) error {
	whole := missionItem{number: number, id: -1, frame: frameRelative}
	switch items := v.Get("TransectStyleComplexItem.Items"); {
	case items.Get("0").Exists(): // a survey or a corridor scan
		return p.addAll(items, number)
	case kind == "fwLandingPattern" || kind == "vtolLandingPattern":
		return p.addLanding(v, whole, kind == "vtolLandingPattern")
	case kind == "StructureScan" && v.Get("version").Int() >= 3:
		return p.addStructureScan(v, whole)
	}
	return whole.errorf(p.File, "the file does not hold the waypoints of this %s; save the plan again in QGroundControl",
		quote(kind))
}

// withCommand is item with a command at a position, and its first parameters.
func (item missionItem) withCommand(command int, at geo.Position, params ...float64) missionItem {
	item.command, item.params = command, [7]float64{4: at.Lat, at.Lon, at.Alt}
	copy(item.params[:4], params)
	return item
}

func (p *plan) addLanding(v gjson.Result, whole missionItem, vertical bool) error {
	approach, touchdown := pointOf(v.Get("[landingApproachCoordinate,loiterCoordinate].0")), pointOf(v.Get("landCoordinate"))
	if math.IsNaN(approach.Lat + approach.Lon + touchdown.Lat + touchdown.Lon) {
		return whole.errorf(p.File, "the landing pattern needs a landingApproachCoordinate and a landCoordinate")
	}
	if v.Get("[altitudesAreRelative,landAltitudeRelative].0").Type == gjson.False {
		whole.frame = frameGlobal
	}
	var items []missionItem
	if v.Get("useDoChangeSpeed").Bool() {
		items = append(items, whole.withCommand(cmdChangeSpeed, geo.Position{}, 0, v.Get("finalApproachSpeed").Float()))
	}
	radius := v.Get("loiterRadius").Float()
	if !v.Get("loiterClockwise").Bool() {
		radius = -radius
	}
	if v.Get("useLoiterToAlt").Type == gjson.False {
		items = append(items, whole.withCommand(cmdWaypoint, approach))
	} else {
		items = append(items, whole.withCommand(cmdLoiterToAlt, approach, 1, radius))
	}
	land := cmdLand
	if vertical {
		land = cmdVTOLLand
	}
	return p.add(p.File, append(items, whole.withCommand(land, touchdown))...)
}

// addStructureScan flies round a polygon once for each layer. The file has only the structure's outline.
func (p *plan) addStructureScan(v gjson.Result, whole missionItem) error {
	var outline []geo.Position
	for _, vertex := range v.Get("polygon").Array() {
		at := pointOf(vertex)
		at.Alt = 0
		outline = append(outline, at)
	}
	ring := offsetPolygon(slices.Compact(outline), v.Get("CameraCalc.DistanceToSurface").Float())
	if ring == nil {
		return whole.errorf(p.File, "the structure scan's polygon needs three or more corners")
	}
	step, alt := v.Get("CameraCalc.AdjustedFootprintFrontal").Float(), v.Get("ScanBottomAlt").Float()
	if v.Get("StartFromTop").Bool() {
		step, alt = -step, v.Get("StructureHeight").Float()
	}
	waypoint := func(at geo.Position, alt float64) missionItem {
		at.Alt = alt
		return whole.withCommand(cmdWaypoint, at)
	}
	entrance := waypoint(ring[0], v.Get("EntranceAltitude").Float())
	err := p.add(p.File, entrance)
	for layer := int64(0); layer < v.Get("Layers").Int() && err == nil; layer++ {
		for i := 0; i <= len(ring) && err == nil; i++ {
			err = p.add(p.File, waypoint(ring[i%len(ring)], alt+step*(float64(layer)+0.5)))
		}
	}
	return cmp.Or(err, p.add(p.File, entrance))
}
