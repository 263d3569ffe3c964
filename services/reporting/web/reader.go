package web

import (
	"context"
	"net/http"
	"slices"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/ivstream/ivstream/internal/render/advice"
)

// pageHeader marks the dashboard's own requests. Their answers advise no flags and no commands.
const pageHeader = "Ivstream-Page"

type pageKey struct{}

func isOfPage(r *http.Request) bool { return r.Header.Get(pageHeader) != "" }

// markPage lets the gateway's hooks see that a request is the dashboard's.
func markPage(r *http.Request) *http.Request {
	if !isOfPage(r) {
		return r
	}
	return r.WithContext(context.WithValue(r.Context(), pageKey{}, true))
}

// worded returns a message of the server as a request's reader is to see it.
func worded(r *http.Request, message string) string {
	if isOfPage(r) {
		return advice.WithoutCommands(message)
	}
	return message
}

func wordedError(r *http.Request, err error) error {
	if err == nil || !isOfPage(r) {
		return err
	}
	s := status.Convert(err)
	return status.Error(s.Code(), advice.WithoutCommands(s.Message()))
}

// wording makes a route's errors fit for their reader.
func wording(route func(http.ResponseWriter, *http.Request) error) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error { return wordedError(r, route(w, r)) }
}

func writeError(ctx context.Context, mux *runtime.ServeMux, m runtime.Marshaler, w http.ResponseWriter, r *http.Request, err error) {
	runtime.DefaultHTTPErrorHandler(ctx, mux, m, w, r, wordedError(r, err))
}

func rewordResponse(ctx context.Context, _ http.ResponseWriter, response proto.Message) error {
	if ctx.Value(pageKey{}) != nil && response != nil {
		reword(response.ProtoReflect())
	}
	return nil
}

// ownWords are the fields that hold the server's sentences. No field of a user's text is among them.
var ownWords = []protoreflect.Name{"notes", "notices", "warnings", "advice", "remedy", "message", "refusal", "codes"}

func reword(m protoreflect.Message) {
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case slices.Contains(ownWords, field.Name()):
			rewordField(m, field, value)
		case field.Message() == nil || field.IsMap():
		case field.IsList():
			for k := range value.List().Len() {
				reword(value.List().Get(k).Message())
			}
		default:
			reword(value.Message())
		}
		return true
	})
}

func rewordField(m protoreflect.Message, field protoreflect.FieldDescriptor, value protoreflect.Value) {
	plain := func(v protoreflect.Value) protoreflect.Value {
		if text, isText := v.Interface().(string); isText {
			return protoreflect.ValueOfString(advice.WithoutCommands(text))
		}
		return v
	}
	switch {
	case field.IsMap():
		value.Map().Range(func(key protoreflect.MapKey, v protoreflect.Value) bool {
			value.Map().Set(key, plain(v))
			return true
		})
	case field.IsList():
		for k := range value.List().Len() {
			value.List().Set(k, plain(value.List().Get(k)))
		}
	default:
		m.Set(field, plain(value))
	}
}
