package strict

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/airbed-net/airbed/internal/unit"
)

// Limits on a document with its aliases written out.
const (
	maxValues = 1_000_000
	maxText   = 64 << 20
	maxMerges = 16 // deep
	maxDepth  = 64
)

// A Field is a key of a struct.
type Field struct {
	Key string
	reflect.StructField
}

// Required says whether the key must be stated.
func (f Field) Required() bool { return f.Tag.Get("required") != "" }

// normal gives a choice in lower case, and any other value as it is.
func (f Field) normal(n *yaml.Node) *yaml.Node {
	if f.Tag.Get("oneof") == "" || n.Kind != yaml.ScalarNode {
		return n
	}
	lower := *n
	lower.Value = fold(n.Value)
	return &lower
}

// Fields gives a struct's keys, with those of its inline structs.
func Fields(t reflect.Type) (fields []Field) {
	for _, f := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(f.Tag.Get("yaml"), ","); key != "" {
			fields = append(fields, Field{key, f})
		}
	}
	return fields
}

// IsScalar says whether values of a type are written as one word.
func IsScalar(t reflect.Type) bool {
	kind := t.Kind()
	return kind != reflect.Struct && kind != reflect.Slice && kind != reflect.Map && kind != reflect.Pointer ||
		reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// A Shorthand is a type that may also be written in a shorter form.
type Shorthand interface {
	// LongForm writes the shorter form out, and gives any other back.
	LongForm(*yaml.Node) *yaml.Node
}

type decoder struct {
	source       string
	lineless     bool // the source is not a file
	places       Places
	fields       map[reflect.Type][]Field
	values, text int                 // met so far
	sameKey      func(string) string // equal for keys that may not be given together
}

func newDecoder(source string, places Places) *decoder {
	return &decoder{source: source, places: places, fields: map[reflect.Type][]Field{}, sameKey: fold}
}

// ErrNotMapping is for a document that is not keys and values at all.
var ErrNotMapping = errors.New("this is not a YAML file of keys and values")

// Decode fills the struct that target points to from the file named source.
func Decode(source string, data []byte, target any) (Places, error) {
	root, err := document(source, data)
	if err != nil {
		return nil, err
	}
	d := newDecoder(source, Places{})
	err = d.decode(root, reflect.ValueOf(target).Elem(), "")
	d.places[""] = Place{Source: source}
	return d.places, err
}

func (d *decoder) place(n *yaml.Node) Place {
	if d.lineless {
		return Place{Source: d.source}
	}
	return Place{d.source, n.Line, n.Column}
}

func (d *decoder) errorf(n *yaml.Node, path, format string, args ...any) error {
	return errorAt(d.place(n), path, fmt.Errorf(format, args...))
}

// visit follows an alias, and counts what it leads to against the limits.
func (d *decoder) visit(n *yaml.Node, path string) (*yaml.Node, error) {
	target := n
	if n.Kind == yaml.AliasNode {
		target = n.Alias
	}
	d.values, d.text = d.values+1, d.text+len(target.Value)
	if d.values > maxValues || d.text > maxText {
		return nil, d.errorf(n, path, "with its aliases written out the file holds over %d values or %d MiB; "+
			"put long paths in a track file", maxValues, maxText>>20)
	}
	return target, nil
}

func (d *decoder) decode(n *yaml.Node, v reflect.Value, path string) error {
	n, err := d.visit(n, path)
	if err != nil {
		return err
	}
	if isNull(n) { // as if left out
		return nil
	}
	d.places[path] = d.place(n)
	v = deref(v)
	if short, ok := reflect.TypeAssert[Shorthand](v.Addr()); ok {
		n = short.LongForm(n)
	}
	switch {
	case IsScalar(v.Type()):
		if n.Kind != yaml.ScalarNode {
			return d.errorf(n, path, "takes one value, not a list or a set of keys; quote it if it is text")
		}
		if err := setScalar(v, n.Value); err != nil {
			return d.errorf(n, path, "%w", err)
		}
		return nil
	case v.Kind() == reflect.Slice:
		return d.decodeList(n, v, path)
	case n.Kind == yaml.MappingNode:
		return d.decodeKeys(n, v, path)
	case n.Kind == yaml.ScalarNode && v.Kind() == reflect.Struct && d.keys(v.Type())[0] == "file":
		return d.decode(n, v.Field(0), join(path, "file"))
	case v.Kind() == reflect.Struct:
		return d.errorf(n, path, "takes keys with values, each written as `key: value`; its keys are %s",
			strings.Join(d.keys(v.Type()), ", "))
	}
	return d.errorf(n, path, "takes keys with values, each written as `key: value`")
}

// deref gives what a pointer points to, which it makes if need be. Other values it gives back.
func deref(v reflect.Value) reflect.Value {
	if v.Kind() != reflect.Pointer {
		return v
	}
	if v.IsNil() {
		v.Set(reflect.New(v.Type().Elem()))
	}
	return v.Elem()
}

func (d *decoder) decodeList(n *yaml.Node, v reflect.Value, path string) error {
	items := n.Content
	switch n.Kind {
	case yaml.ScalarNode: // a list of one
		items = []*yaml.Node{n}
	case yaml.MappingNode:
		return d.errorf(n, path, "takes a list; begin each entry with `- `")
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		if isNull(item) {
			return d.errorf(item, Item(path, i), "the entry is empty; fill it in or remove it")
		}
		// [a, b] might be one list or two.
		if item.Kind == yaml.ScalarNode && len(items) > 1 &&
			v.Index(i).Kind() == reflect.Slice && !IsScalar(v.Type().Elem()) {
			return d.errorf(item, path, "takes a list of lists, like [[a, b], [c]]")
		}
		if err := d.decode(item, v.Index(i), Item(path, i)); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) decodeKeys(n *yaml.Node, v reflect.Value, path string) error {
	entries, err := d.entries(n, path, 0)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if v.Kind() == reflect.Map {
			err = d.decodeEntry(e.value, v, path, e.key.Value)
		} else if field, unknown := d.field(v.Type(), e.key.Value); unknown != nil {
			err = d.errorf(e.key, path, "%w", unknown)
		} else {
			err = d.decode(field.normal(e.value), v.FieldByIndex(field.Index), join(path, field.Key))
		}
		if err != nil {
			return err
		}
	}
	if v.Kind() == reflect.Struct {
		for _, field := range d.fieldsOf(v.Type()) {
			if field.Required() && !d.places.Stated(join(path, field.Key)) {
				return d.errorf(n, path, "%s is missing; add it", field.Key)
			}
		}
	}
	return nil
}

// decodeEntry sets one entry of a map.
func (d *decoder) decodeEntry(n *yaml.Node, v reflect.Value, path, key string) error {
	if v.IsNil() {
		v.Set(reflect.MakeMap(v.Type()))
	}
	value := reflect.New(v.Type().Elem()).Elem()
	err := d.decode(n, value, join(path, key))
	v.SetMapIndex(reflect.ValueOf(key), value)
	return err
}

type entry struct{ key, value *yaml.Node }

// entries gives a mapping's own entries, then those that it merges in with << and does not override.
func (d *decoder) entries(n *yaml.Node, path string, depth int) ([]entry, error) {
	var entries []entry
	var merged []*yaml.Node
	seen := map[string]*yaml.Node{}
	for pair := range slices.Chunk(n.Content, 2) {
		key, err := d.visit(pair[0], path)
		switch {
		case err != nil:
			return nil, err
		case key.Tag == "!!merge" && pair[1].Kind == yaml.SequenceNode:
			merged = append(merged, pair[1].Content...)
		case key.Tag == "!!merge":
			merged = append(merged, pair[1])
		case seen[d.sameKey(key.Value)] != nil:
			return nil, d.errorf(key, path, "%.40q is already given on line %d; keep one",
				key.Value, seen[d.sameKey(key.Value)].Line)
		default:
			seen[d.sameKey(key.Value)] = key
			entries = append(entries, entry{key, pair[1]})
		}
	}
	for _, alias := range merged {
		source, err := d.visit(alias, path)
		if err != nil {
			return nil, err
		}
		if source.Kind != yaml.MappingNode || depth == maxMerges {
			return nil, d.errorf(alias, path, "<< merges sets of keys, at most %d deep and never into themselves", maxMerges)
		}
		more, err := d.entries(source, path, depth+1)
		if err != nil {
			return nil, err
		}
		for _, e := range more {
			if seen[d.sameKey(e.key.Value)] == nil {
				seen[d.sameKey(e.key.Value)] = e.key
				entries = append(entries, e)
			}
		}
	}
	return entries, nil
}

func fold(key string) string { return strings.ToLower(strings.TrimSpace(key)) }

func (d *decoder) fieldsOf(t reflect.Type) []Field {
	if d.fields[t] == nil {
		d.fields[t] = Fields(t)
	}
	return d.fields[t]
}

func (d *decoder) keys(t reflect.Type) (keys []string) {
	for _, field := range d.fieldsOf(t) {
		keys = append(keys, field.Key)
	}
	return keys
}

// field finds a key in any letter case, or says what may have been meant.
func (d *decoder) field(t reflect.Type, key string) (Field, error) {
	for _, field := range d.fieldsOf(t) {
		if field.Key == fold(key) {
			return field, nil
		}
	}
	remedy := Suggest(key, d.keys(t), "the keys here are")
	switch {
	case key != "" && key[0] >= '0' && key[0] <= '9':
		remedy = "a comma ends a value, so write decimals with a point"
	case strings.Contains(key, ":"):
		remedy = "put a space after the colon"
	default:
		for _, field := range d.fieldsOf(t) {
			if field.Type.Kind() == reflect.Struct && slices.Contains(d.keys(field.Type), fold(key)) {
				remedy = "it belongs under " + field.Key
			}
		}
	}
	return Field{}, fmt.Errorf("unknown key %.40q; %s", key, remedy)
}

// setScalar reads text by the type of v, not by YAML's guess, so that an id such as 4e1234 stays text.
func setScalar(v reflect.Value, text string) (err error) {
	if v.Kind() == reflect.String {
		v.SetString(text)
		return nil
	}
	text = strings.TrimSpace(text)
	switch target := v.Addr().Interface().(type) {
	case *time.Duration:
		*target, err = unit.ParseDuration(text)
	case *netip.Prefix:
		if *target, err = netip.ParsePrefix(text); err != nil {
			return fmt.Errorf("%.40q is not a network; write one like 192.168.1.0/24", text)
		}
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *bool:
		*target = slices.Contains([]string{"true", "yes", "on"}, fold(text))
		if !*target && !slices.Contains([]string{"false", "no", "off"}, fold(text)) {
			return fmt.Errorf("%.40q is neither true nor false", text)
		}
	case *int:
		if *target, err = strconv.Atoi(text); err != nil {
			return fmt.Errorf("%.40q is not a whole number; write digits alone, with no unit", text)
		}
	case *uint64:
		if *target, err = strconv.ParseUint(text, 10, 64); err != nil {
			return fmt.Errorf("%.40q is not a whole number from 0 to %d", text, uint64(math.MaxUint64))
		}
	case *float64:
		if *target, err = strconv.ParseFloat(text, 64); err != nil || !finite(*target) {
			return fmt.Errorf("%.40q is not a number; write one like 47.5, with a decimal point and no unit", text)
		}
	default:
		return fmt.Errorf("cannot read a %s", v.Type())
	}
	return err
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
