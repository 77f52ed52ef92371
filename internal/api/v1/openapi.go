package v1

import (
	_ "embed"
	"encoding/json"
	"sync"

	"go.yaml.in/yaml/v4"

	"github.com/postwain/postwain/internal/api/httpjson"
)

// The document is kept in YAML for those who edit it, and served as JSON.
//
//go:embed openapi.yaml
var openAPIYAML []byte

var openAPIJSON = sync.OnceValues(func() ([]byte, error) {
	var tree any // only passed through
	if err := yaml.Unmarshal(openAPIYAML, &tree); err != nil {
		return nil, err
	}
	return json.Marshal(tree)
})

func serveOpenAPI(c call) error {
	document, err := openAPIJSON()
	if err != nil {
		return err
	}
	return ok(c, httpjson.Raw(document))
}
