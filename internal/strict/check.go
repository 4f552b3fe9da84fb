package strict

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// A Choice is the words that a key takes.
type Choice struct {
	Available []string
	Reserved  []string // names of things that this version lacks
}

// Check holds a struct to the limits in its tags. A zero value that was not
// stated stands for the default, and passes unless the key is required.
func Check(value any, places Places, choices map[string]Choice) error {
	c := checker{newDecoder("", places), choices, map[limit]reflect.Value{}}
	return c.check(reflect.ValueOf(value), "", "")
}

type checker struct {
	*decoder
	choices map[string]Choice
	limits  map[limit]reflect.Value
}

type limit struct {
	of   reflect.Type
	text string
}

func (c checker) check(v reflect.Value, tag reflect.StructTag, path string) error {
	switch {
	case v.Kind() == reflect.Pointer:
		if !v.IsNil() {
			return c.check(v.Elem(), tag, path)
		}
	case IsScalar(v.Type()):
		if v.IsZero() && tag.Get("required") == "" && !c.places.Stated(path) {
			return nil
		}
		if err := c.checkScalar(v, tag, path); err != nil {
			return c.places.Errorf(path, "%w", err)
		}
	case v.Kind() == reflect.Slice:
		if most, err := strconv.Atoi(tag.Get("most")); err == nil && v.Len() > most {
			return c.places.Errorf(path, "has %d entries; the most is %d", v.Len(), most)
		}
		for i := range v.Len() {
			if err := c.check(v.Index(i), "", Item(path, i)); err != nil {
				return err
			}
		}
	case v.Kind() == reflect.Struct:
		for _, field := range c.fieldsOf(v.Type()) {
			if err := c.check(v.FieldByIndex(field.Index), field.Tag, join(path, field.Key)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c checker) checkScalar(v reflect.Value, tag reflect.StructTag, path string) error {
	if v.Kind() == reflect.String {
		return c.checkText(v.String(), tag)
	}
	if v.CanFloat() && !finite(v.Float()) {
		return fmt.Errorf("%v is not a number", v.Float())
	}
	low, high := tag.Get("min"), tag.Get("max")
	switch {
	case low == "":
		// A value made in Go must be one that a file could hold.
		if text, ok := v.Interface().(encoding.TextMarshaler); ok && v.CanFloat() {
			written, _ := text.MarshalText()
			return setScalar(reflect.New(v.Type()).Elem(), string(written))
		}
		return nil
	case number(v) >= c.limit(v, low) && (high == "" || number(v) <= c.limit(v, high)):
		return nil
	case high == "":
		return fmt.Errorf("%v is too little; the least is %s", v, low)
	case low == high:
		return fmt.Errorf("%v is not known to this airbed; write %s, or upgrade", v, low)
	}
	remedy := ""
	if strings.HasSuffix(path, ".lat") {
		remedy = "; are lat and lon swapped?"
	} else if v.IsZero() && tag.Get("required") == "" {
		remedy = "; leave the key out for its default"
	}
	return fmt.Errorf("%v is outside %s..%s%s", v, low, high, remedy)
}

func (c checker) checkText(text string, tag reflect.StructTag) error {
	choice, limited := c.choices[tag.Get("oneof")]
	switch {
	case strings.ContainsRune(text, 0):
		return fmt.Errorf("%.40q holds a NUL character; remove it", text)
	case !limited, slices.Contains(choice.Available, text):
		return nil
	case slices.Contains(choice.Reserved, text):
		return fmt.Errorf("%s is not available in this version; choose from %s", text, strings.Join(choice.Available, ", "))
	}
	return fmt.Errorf("unknown value %.40q; %s", text, Suggest(text, choice.Available, "choose from"))
}

// limit reads a tag's bound as a value of v's type.
func (c checker) limit(v reflect.Value, text string) float64 {
	key := limit{v.Type(), text}
	if _, known := c.limits[key]; !known {
		c.limits[key] = reflect.New(v.Type()).Elem()
		if err := setScalar(c.limits[key], text); err != nil {
			panic(fmt.Sprintf("bad limit in a tag: %v", err))
		}
	}
	return number(c.limits[key])
}

func number(v reflect.Value) float64 { return v.Convert(reflect.TypeFor[float64]()).Float() }
