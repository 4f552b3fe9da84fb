package strict

import (
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Set replaces the value at a dotted path in the struct that target points to.
// A list's entry is given by its name, or else its index from 0. The value is
// YAML, and an empty one leaves the key out. Errors and places name source.
func Set(target any, places Places, source, path, value string) error {
	d := newDecoder(source, places)
	d.lineless = true
	v, walked := reflect.ValueOf(target), ""
	keys := strings.Split(strings.NewReplacer("[", ".", "]", "").Replace(path), ".")
	var field Field
	for i, key := range keys {
		var err error
		switch v = deref(v); {
		case IsScalar(v.Type()):
			err = errors.New("takes one value and has no keys")
		case v.Kind() == reflect.Map:
			return d.decodeEntry(scalar(value), v, walked, strings.Join(keys[i:], "."))
		case v.Kind() == reflect.Slice:
			var index int
			if index, err = findItem(v, key); err == nil {
				v, walked = v.Index(index), Item(walked, index)
			}
		default:
			if field, err = d.field(v.Type(), key); err == nil {
				v, walked = v.FieldByIndex(field.Index), join(walked, field.Key)
			}
		}
		if err != nil {
			return errorAt(Place{Source: source}, walked, err)
		}
	}

	n := scalar(value)
	if v.Kind() != reflect.String { // text, such as a command, is taken as it is
		var err error
		if n, err = parse(source, []byte(value)); err != nil {
			return errorAt(Place{Source: source}, walked,
				errors.New("the value is not valid YAML; check its brackets and quotes"))
		}
	}
	places.forget(walked)
	v.SetZero()
	if n == nil || value == "" {
		return nil
	}
	return d.decode(field.normal(n), v, walked)
}

func scalar(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text} }

func findItem(list reflect.Value, key string) (int, error) {
	var names []string
	for i := range list.Len() {
		if item := list.Index(i); item.Kind() == reflect.Struct {
			if name := item.FieldByName("Name"); name.IsValid() && name.String() != "" {
				if name.String() == key {
					return i, nil
				}
				names = append(names, name.String())
			}
		}
	}
	index, err := strconv.Atoi(key)
	switch {
	case err == nil && index >= 0 && index < list.Len():
		return index, nil
	case list.Len() == 0:
		return 0, errors.New("the list is empty; set the whole of it, like [{key: value}]")
	case len(names) > 0:
		return 0, fmt.Errorf("has no entry %.40q; %s", key, Suggest(key, names, "the entries are"))
	}
	return 0, fmt.Errorf("has no entry %.40q; count from 0 to %d", key, list.Len()-1)
}
