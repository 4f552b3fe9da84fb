package scenario

import (
	"bytes"
	"encoding/json"
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"net/netip"
	"os"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/internal/strict"
	"github.com/airbed-net/airbed/internal/unit"
)

var update = flag.Bool("update", false, "rewrite the JSON Schema from the Go types")

const schemaFile = "../../docs/scenario.schema.json"

type object = map[string]any

func TestSchemaMatchesTheTypes(t *testing.T) {
	schema := schemaOf(reflect.TypeFor[Scenario](), "", fieldComments(t))
	schema["$schema"], schema["title"] = "http://json-schema.org/draft-07/schema#", "airbed scenario"
	var want bytes.Buffer
	encoder := json.NewEncoder(&want)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	check(t, encoder.Encode(schema))
	if *update {
		check(t, os.WriteFile(schemaFile, want.Bytes(), 0o644))
	}
	got, err := os.ReadFile(schemaFile)
	check(t, err)
	if !bytes.Equal(got, want.Bytes()) {
		t.Errorf("%s is out of date; run go test ./emu/scenario -run Schema -update", schemaFile)
	}
}

// fieldComments gives the comment on each field of this package, by Type.Field.
func fieldComments(t *testing.T) map[string]string {
	comments := map[string]string{}
	file, err := parser.ParseFile(token.NewFileSet(), "scenario.go", nil, parser.ParseComments)
	check(t, err)
	for node := range ast.Preorder(file) {
		if spec, ok := node.(*ast.TypeSpec); ok {
			for _, field := range spec.Type.(*ast.StructType).Fields.List {
				comments[spec.Name.Name+"."+field.Names[0].Name] = strings.TrimSpace(field.Doc.Text())
			}
		}
	}
	return comments
}

var kinds = map[reflect.Type]unit.Kind{
	reflect.TypeFor[time.Duration](): unit.Time, reflect.TypeFor[Rate](): unit.Rate, reflect.TypeFor[Loss](): unit.Loss,
	reflect.TypeFor[Size](): unit.Size, reflect.TypeFor[Distance](): unit.Distance, reflect.TypeFor[Speed](): unit.Speed,
	reflect.TypeFor[Power](): unit.Power, reflect.TypeFor[Frequency](): unit.Frequency,
}

func schemaOf(of reflect.Type, tag reflect.StructTag, comments map[string]string) object {
	if kind, hasUnit := kinds[of]; hasUnit {
		return object{
			"anyOf":    []object{{"type": "string", "pattern": patternOf(kind)}, {"const": 0}},
			"examples": []string{kind.Example},
		}
	}
	var schema object
	bound := func(key, tagKey string) {
		if value, err := strconv.ParseFloat(tag.Get(tagKey), 64); err == nil {
			schema[key] = value
		}
	}
	switch kind := of.Kind(); {
	case of == reflect.TypeFor[netip.Prefix]():
		return object{"type": "string", "pattern": `^[0-9.]+/[0-9]+$`}
	case kind == reflect.Pointer:
		return schemaOf(of.Elem(), tag, comments)
	case kind == reflect.Bool:
		return object{"type": "boolean"}
	case tag.Get("oneof") != "":
		return object{"enum": choices()[tag.Get("oneof")].Available}
	case kind == reflect.String:
		return object{"type": []string{"string", "number"}}
	case kind == reflect.Map:
		return object{"type": "object", "additionalProperties": schemaOf(of.Elem(), "", comments)}
	case kind == reflect.Slice:
		schema = object{"type": "array", "items": schemaOf(of.Elem(), "", comments)}
		bound("maxItems", "most")
	case kind == reflect.Struct:
		return structSchema(of, comments)
	case kind == reflect.Float64:
		schema = object{"type": "number"}
	default:
		schema = object{"type": "integer", "minimum": 0}
	}
	bound("minimum", "min")
	bound("maximum", "max")
	return schema
}

func structSchema(of reflect.Type, comments map[string]string) object {
	properties, required := object{}, []string(nil)
	for _, field := range strict.Fields(of) {
		property := schemaOf(field.Type, field.Tag, comments)
		if comment := comments[of.Name()+"."+field.Name]; comment != "" {
			property["description"] = comment
		}
		if properties[field.Key] = property; field.Required() {
			required = append(required, field.Key)
		}
	}
	schema := object{"type": "object", "properties": properties, "additionalProperties": false}
	if of == reflect.TypeFor[track.Source]() {
		schema["type"], required = []string{"object", "string"}, []string{"file"}
	}
	if required != nil {
		schema["required"] = required
	}
	return schema
}

func patternOf(kind unit.Kind) string {
	var spellings []string
	for _, u := range kind.Units {
		spellings = append(spellings, strings.Fields(u.Spellings)...)
	}
	one := `[0-9.]+([eE][-+]?[0-9]+)? ?(` + strings.Join(spellings, "|") + `)`
	if kind.Name == unit.Time.Name {
		return "^(" + one + ")+$"
	}
	return "^" + one + "$"
}

func TestSchemaPatternsWantAUnit(t *testing.T) {
	for _, kind := range kinds {
		if pattern := regexp.MustCompile(patternOf(kind)); !pattern.MatchString(kind.Example) || pattern.MatchString("10") {
			t.Errorf("%s: %v", kind.Name, pattern)
		}
	}
}
