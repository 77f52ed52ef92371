package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// result is an answer, decoded for people and whole for --json.
type result[T any] struct {
	value T
	raw   jsontext.Value
}

func (r *result[T]) UnmarshalJSON(raw []byte) error {
	r.raw = bytes.Clone(raw)
	return json.Unmarshal(raw, &r.value)
}

func (r result[T]) MarshalJSON() ([]byte, error) { return r.raw, nil }

func call[T any](c client, r request) (answer result[T], _ error) {
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	body, err := c.open(ctx, r)
	if err != nil {
		return answer, err
	}
	defer func() { _ = body.Close() }()
	raw, err := io.ReadAll(body)
	if err != nil {
		return answer, c.unanswered(err)
	}
	if json.Unmarshal(raw, &answer) != nil {
		return answer, c.stranger()
	}
	return answer, nil
}

func (c client) stranger() error {
	return exitWith(exitUsage, "the answer was not from Postwain; check %s", c.urlFrom)
}

func post[T any](c client, path string, body any) (result[T], error) {
	return call[T](c, request{method: http.MethodPost, path: path, body: body})
}

// page is one reply of a list.
type page[T any] struct {
	Data    []result[T] `json:"data"`
	HasMore bool        `json:"has_more"`
}

func getPage[T any](c client, path string) (page[T], error) {
	answer, err := call[page[T]](c, request{method: http.MethodGet, path: path})
	if err == nil && answer.value.Data == nil {
		err = c.stranger()
	}
	return answer.value, err
}

// named is what a user can pick from a list by its id or its name.
type named interface{ names() (id, name string) }

func getAll[T named](c client, path string) (all []result[T], _ error) {
	for query := (url.Values{"limit": {"100"}}); ; {
		p, err := getPage[T](c, path+"?"+query.Encode())
		if all = append(all, p.Data...); err != nil || !p.HasMore || len(p.Data) == 0 {
			return all, err
		}
		last, _ := all[len(all)-1].value.names()
		query.Set("after", last)
	}
}

// find looks in the list of a kind, such as "server". An id beats a name that looks like one.
func find[T named](c client, kind, wanted string) (found T, _ error) {
	all, err := getAll[T](c, "/"+kind+"s")
	if err != nil {
		return found, err
	}
	err = fmt.Errorf("there is no %s %q; see: postwain %ss list", kind, wanted, kind)
	for _, item := range all {
		if id, name := item.value.names(); id == wanted {
			return item.value, nil
		} else if name == wanted {
			found, err = item.value, nil
		}
	}
	return found, err
}
