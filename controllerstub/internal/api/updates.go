package api

import (
	"encoding/json"
	"net/http"

	"github.com/airbed-net/airbed/controllerstub/northbound"
)

const maxUpdate = 8 << 20

func (s server) update(w http.ResponseWriter, r *http.Request) (any, error) {
	var update northbound.Update
	body := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxUpdate))
	body.DisallowUnknownFields()
	if err := body.Decode(&update); err != nil {
		const example = `{"moves": [{"flow": "video", "paths": [{"nodes": ["a", "b"], "share": 1}]}]}`
		return nil, badRequest("the body is not an update of up to %d bytes, such as %s: %v", maxUpdate, example, err)
	}
	return s.Update(r.Context(), update)
}
