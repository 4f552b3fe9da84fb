package parquet

import (
	"encoding/hex"
	"errors"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// The physical types.
const (
	typeBoolean = iota
	typeInt32
	typeInt64
	typeInt96
	typeFloat
	typeDouble
	typeByteArray
	typeFixedByteArray
)

type column struct {
	name     string
	leaf     int    // its place among the chunks of a row group
	defined  uint64 // the definition level of a value that is not null
	physical int64
	width    uint64                // of a value in bytes, unless it is a byte array
	text     func(b []byte) string // of a value in the PLAIN encoding
}

// readSchema finds the columns in a tree that is listed depth first.
func (f *File) readSchema(schema thrift) error {
	const optional, repeated, longestName = 1, 2, 1000
	type group struct {
		prefix   string
		left     int64 // children still to come
		defined  uint64
		repeated bool
	}
	var open []group
	leaves := 0
	for element := range schema.elements {
		fields := element.fields() // SchemaElement
		children := fields[5].number()
		if open == nil {
			open = []group{{left: children}}
			continue
		}
		for len(open) > 0 && open[len(open)-1].left <= 0 {
			open = open[:len(open)-1]
		}
		if len(open) == 0 {
			return damaged("the schema", errors.New("it is not a tree"))
		}
		parent := &open[len(open)-1]
		parent.left--
		name := parent.prefix + fields[4].text()
		name = strings.Clone(name[:min(len(name), longestName)])
		node := group{name + ".", children, parent.defined, parent.repeated || fields[3].number() == repeated}
		if fields[3].number() == optional {
			node.defined++
		}
		switch {
		case len(open) > record.MaxDepth || leaves == record.MaxColumns:
			return record.Limit("more than %d columns, or nested more than %d deep, the limits; is this a track file?",
				record.MaxColumns, record.MaxDepth)
		case children > 0 || !fields[1].present():
			open = append(open, node)
			continue
		case !node.repeated:
			c := column{name: name, leaf: leaves, defined: node.defined, physical: fields[1].number()}
			if !c.setType(fields) {
				return damaged("the schema", errors.New("a column has no known type"))
			}
			f.Headers, f.columns = append(f.Headers, name), append(f.columns, c)
		}
		leaves++
	}
	return nil
}

// setType takes the column's meaning from its LogicalType, or from the ConvertedType of older writers.
func (c *column) setType(element structure) (known bool) {
	const (
		logicalDecimal, logicalDate, logicalTime, logicalTimestamp = 5, 6, 7, 8
		logicalInteger, logicalUUID, logicalFloat16                = 10, 14, 15

		decimal, date, timeMillis, timeMicros                   = 5, 6, 7, 8
		timestampMillis, timestampMicros, unsigned8, unsigned64 = 9, 10, 11, 14
	)
	switch c.physical {
	case typeBoolean, typeByteArray:
	case typeInt32, typeFloat:
		c.width = 4
	case typeInt64, typeDouble:
		c.width = 8
	case typeInt96:
		c.width = 12
	case typeFixedByteArray:
		if element[2].number() <= 0 {
			return false
		}
		c.width = uint64(element[2].number())
	default:
		return false
	}
	logical, converted := element[10].fields(), element[6].number()
	integer := c.physical == typeInt32 || c.physical == typeInt64
	switch {
	case c.physical == typeBoolean:
		c.text = func(b []byte) string { return strconv.FormatBool(littleEndian(b) != 0) }
	case c.physical == typeFloat || c.physical == typeDouble || logical[logicalFloat16].present():
		c.text = floatText
	case c.physical == typeInt96:
		c.text = int96Text
	case logical[logicalDecimal].present():
		c.text = decimalText(logical[logicalDecimal].fields()[1].number(), integer)
	case converted == decimal:
		c.text = decimalText(element[7].number(), integer)
	case logical[logicalUUID].present():
		c.text = hex.EncodeToString
	case !integer:
		c.text = func(b []byte) string { return string(b) }
	case logical[logicalTimestamp].present():
		stamp := logical[logicalTimestamp].fields()
		layout := time.RFC3339Nano
		if stamp[1].kind == thriftFalse { // a clock's reading, in no stated zone
			layout = strings.TrimSuffix(layout, "Z07:00")
		}
		c.text = timeText(perSecond(stamp[2]), layout)
	case logical[logicalTime].present():
		c.text = timeText(perSecond(logical[logicalTime].fields()[2]), timeOfDay)
	case converted == timestampMillis:
		c.text = timeText(1e3, time.RFC3339Nano)
	case converted == timestampMicros:
		c.text = timeText(1e6, time.RFC3339Nano)
	case converted == timeMillis:
		c.text = timeText(1e3, timeOfDay)
	case converted == timeMicros:
		c.text = timeText(1e6, timeOfDay)
	case logical[logicalDate].present() || converted == date:
		c.text = func(b []byte) string { return time.Unix(signed(b)*86400, 0).UTC().Format(time.DateOnly) }
	case logical[logicalInteger].fields()[2].kind == thriftFalse || converted >= unsigned8 && converted <= unsigned64:
		c.text = func(b []byte) string { return strconv.FormatUint(littleEndian(b), 10) }
	default:
		c.text = func(b []byte) string { return strconv.FormatInt(signed(b), 10) }
	}
	return true
}

const timeOfDay = "15:04:05.999999999"

func signed(b []byte) int64 {
	if len(b) == 4 {
		return int64(int32(littleEndian(b)))
	}
	return int64(littleEndian(b))
}

// floatText is empty for NaN, which is how some writers store a null.
func floatText(b []byte) string {
	bits := littleEndian(b)
	x := math.Float64frombits(bits)
	switch len(b) {
	case 4:
		x = float64(math.Float32frombits(uint32(bits)))
	case 2:
		// A half's bits, moved to a single's places, are the number less the difference of their exponents' biases.
		if x = math.NaN(); bits&0x7c00 != 0x7c00 {
			x = math.Ldexp(float64(math.Float32frombits(uint32(bits&0x8000<<16|bits&0x7fff<<13))), 127-15)
		}
	}
	if math.IsNaN(x) {
		return ""
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}

// decimalText reads a little-endian integer, or else big-endian bytes, of which scale digits are decimals.
func decimalText(scale int64, integer bool) func([]byte) string {
	const longest = 32 // bytes
	return func(b []byte) string {
		n := big.NewInt(signed(b))
		if !integer {
			if len(b) == 0 || len(b) > longest {
				return ""
			}
			if n.SetBytes(b); b[0] >= 0x80 {
				n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
			}
		}
		if scale == 0 {
			return n.String()
		}
		x, _ := strconv.ParseFloat(n.String()+"e"+strconv.FormatInt(-scale, 10), 64) // infinite if out of range
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
}

// perSecond reads a TimeUnit.
func perSecond(unit thrift) int64 {
	switch fields := unit.fields(); {
	case fields[1].present():
		return 1e3
	case fields[2].present():
		return 1e6
	}
	return 1e9
}

func timeText(perSecond int64, layout string) func([]byte) string {
	return func(b []byte) string {
		n := signed(b)
		if n == math.MinInt64 { // pandas' NaT
			return ""
		}
		return time.Unix(n/perSecond, n%perSecond*(1e9/perSecond)).UTC().Format(layout)
	}
}

// int96Text reads the timestamp of Spark and Impala: nanoseconds of the day, then the Julian day.
func int96Text(b []byte) string {
	const julian1970 = 2440588
	if len(b) < 12 {
		return ""
	}
	return time.Unix((signed(b[8:])-julian1970)*86400, signed(b[:8])).UTC().Format(time.RFC3339Nano)
}
