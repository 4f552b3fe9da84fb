package api

import (
	"context"
	"encoding/json"
	"maps"
	"net/http/httptest"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/airbed-net/airbed/controllerstub/internal/pce"
	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A node is a part of the OpenAPI file.
type node struct{ root, value any }

func openAPI(t *testing.T) node {
	var root any
	text, err := os.ReadFile("../../northbound/openapi.yaml")
	if err == nil {
		err = yaml.Unmarshal(text, &root)
	}
	if err != nil {
		t.Fatal(err)
	}
	return node{root, root}
}

// at descends by keys, and follows references.
func (n node) at(keys ...string) node {
	for _, key := range keys {
		n.value = n.fields()[key]
		if ref, ok := n.fields()["$ref"].(string); ok {
			n = node{n.root, n.root}.at(strings.Split(ref, "/")[1:]...)
		}
	}
	return n
}

func (n node) fields() map[string]any {
	fields, _ := n.value.(map[string]any)
	return fields
}

// properties gives an object's properties, those of its allOf included.
func (n node) properties() map[string]node {
	all := map[string]node{}
	for name := range n.at("properties").fields() {
		all[name] = n.at("properties", name)
	}
	parts, _ := n.at("allOf").value.([]any)
	for _, part := range parts {
		maps.Copy(all, node{n.root, map[string]any{"": part}}.at("").properties())
	}
	return all
}

// describes checks that a schema has just the fields and types that goType has in JSON.
func (n node) describes(t *testing.T, goType reflect.Type, place string) {
	if goType.Kind() == reflect.Pointer {
		goType = goType.Elem()
	}
	want := "integer"
	switch _, text := goType.MethodByName("MarshalText"); {
	case text || goType.Kind() == reflect.String:
		want = "string"
	case goType.Kind() == reflect.Bool:
		want = "boolean"
	case goType.Kind() == reflect.Float64:
		want = "number"
	case goType.Kind() == reflect.Slice:
		want = "array"
		n.at("items").describes(t, goType.Elem(), place+"[]")
	case goType.Kind() == reflect.Struct:
		properties := n.properties()
		for _, field := range reflect.VisibleFields(goType) {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); !field.Anonymous && name != "-" {
				properties[name].describes(t, field.Type, place+"."+name)
				delete(properties, name)
			}
		}
		for name := range properties {
			t.Errorf("%s.%s is in the OpenAPI file only", place, name)
		}
		return
	}
	if got := n.at("type").value; got != want {
		t.Errorf("%s has the type %v in the OpenAPI file, want %s", place, got, want)
	}
}

func TestOpenAPIDescribesTheRoutesAndTypes(t *testing.T) {
	spec := openAPI(t)
	var described []string
	for path := range spec.at("paths").fields() {
		for method := range spec.at("paths", path).fields() {
			if method != "parameters" {
				described = append(described, strings.ToUpper(method)+" "+path)
			}
		}
	}
	slices.Sort(described)
	if served := slices.Sorted(maps.Keys(server{}.routes())); !slices.Equal(described, served) {
		t.Errorf("described %q, served %q", described, served)
	}
	spec.at("paths", "/v1/flows", "post", "requestBody", "content", "application/json", "schema").
		describes(t, reflect.TypeFor[northbound.Flow](), "Flow")
	spec.at("paths", "/v1/events", "get", "responses", "200", "content", "application/x-ndjson", "schema").
		describes(t, reflect.TypeFor[northbound.Event](), "Event")
	spec.at("components", "schemas", "Update").describes(t, reflect.TypeFor[northbound.Update](), "Update")
	spec.at("components", "schemas", "UpdateResult").describes(t, reflect.TypeFor[northbound.UpdateResult](), "UpdateResult")
}

// running gives a controller that has no topology, and so refuses every flow.
func running(t *testing.T) (*pce.Controller, func()) {
	controller := pce.New(onboard.Config{Names: []string{"a", "b"}, Dir: t.TempDir()}, nil, nil)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := controller.Run(ctx); err != nil {
			t.Error(err)
		}
	}()
	stop := func() { cancel(); <-done }
	t.Cleanup(stop)
	return controller, stop
}

func TestAnswersAreThoseDescribed(t *testing.T) {
	const flow = `{"name": "f", "from": "a", "to": "b"}`
	controller, stop := running(t)
	spec, mux := openAPI(t), server{controller}.mux()
	for _, c := range []struct {
		request, body string
		status        int
		answer        any
		says          string
	}{
		{"GET /v1/flows", "", 200, &[]northbound.FlowStatus{}, "[]"},
		{"GET /v1/topology", "", 200, &northbound.Topology{}, `"links":[]`},
		{"POST /v1/flows?wait=60s", flow, 200, &northbound.FlowStatus{}, "out of this controller's reach"},
		{"POST /v1/flows", "\ufeff" + flow + "\r\n", 200, &northbound.FlowStatus{}, `"state":"refused"`},
		{"GET /v1/flows/f", "", 200, &northbound.FlowStatus{}, `"paths":[]`},
		{"POST /v1/flows", `{"name": "f", "from": "b", "to": "a"}`, 409, &northbound.Error{}, "a different flow"},
		{"POST /v1/flows", `{"rate": 5}`, 400, &northbound.Error{}, `unknown field \"rate\"`},
		{"POST /v1/flows", flow + flow, 400, &northbound.Error{}, "one flow in each"},
		{"POST /v1/flows", strings.Repeat(" ", maxBody) + flow, 400, &northbound.Error{}, "too large"},
		{"POST /v1/flows?wait=5", flow, 400, &northbound.Error{}, "wait:"},
		{"DELETE /v1/flows/f", "", 202, nil, ""},
		{"DELETE /v1/flows/f", "", 404, &northbound.Error{}, "no flow named"},
		{"GET /v1/flows/f", "", 404, &northbound.Error{}, "no flow named"},
		{"GET /v1/events", "", 503, &northbound.Error{}, "stopping"},
	} {
		if c.status == 503 {
			stop()
		}
		method, target, _ := strings.Cut(c.request, " ")
		request, got := httptest.NewRequest(method, target, strings.NewReader(c.body)), httptest.NewRecorder()
		mux.ServeHTTP(got, request)
		if got.Code != c.status || !strings.Contains(got.Body.String(), c.says) {
			t.Errorf("%s gave %d %s, want %d and %q", c.request, got.Code, got.Body, c.status, c.says)
		}
		_, path, _ := strings.Cut(request.Pattern, " ")
		response := spec.at("paths", path, strings.ToLower(method), "responses", strconv.Itoa(got.Code))
		if response.value == nil {
			t.Errorf("%s: status %d is not in the OpenAPI file", c.request, got.Code)
		}
		if c.answer != nil {
			body := json.NewDecoder(got.Body)
			body.DisallowUnknownFields()
			if err := body.Decode(c.answer); err != nil {
				t.Errorf("%s: %v", c.request, err)
			}
			schema := response.at("content", got.Header().Get("Content-Type"), "schema")
			schema.describes(t, reflect.TypeOf(c.answer), c.request)
		}
	}
}

func TestSocketIsPrivateAndReplacesAStaleOne(t *testing.T) {
	controller, _ := running(t)
	t.Chdir(t.TempDir()) // a socket's path must be short
	socket := "api.sock"
	if err := os.WriteFile(socket, nil, 0o666); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- Serve(ctx, socket, controller) }()
	nodetest.Eventually(t, func() error { _, err := northbound.NewClient(socket).List(ctx); return err })
	if info, err := os.Stat(socket); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the socket is %v, %v", info, err)
	}
	cancel()
	if err := <-served; err != nil {
		t.Error(err)
	}
}
