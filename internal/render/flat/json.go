// Package flat renders messages the way ivstream's SQL views look: protobuf
// field names, null for what is unknown, numbers as numbers, and a budget as an
// object from source to contribution.
package flat

import (
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// AppendJSON appends m as a JSON object.
func AppendJSON(dst []byte, m proto.Message) []byte {
	switch known := m.(type) {
	case *pb.Result:
		if known != nil {
			return appendResult(dst, known)
		}
	case *timestamppb.Timestamp:
		return append(known.AsTime().AppendFormat(append(dst, '"'), time.RFC3339Nano), '"')
	case *structpb.Value:
		text, err := json.Marshal(known.AsInterface())
		if err != nil {
			return append(dst, "null"...)
		}
		return append(dst, text...)
	}
	message := m.ProtoReflect()
	fields := message.Descriptor().Fields()
	dst = append(dst, '{')
	for k := range fields.Len() {
		if k > 0 {
			dst = append(dst, ',')
		}
		field := fields.Get(k)
		dst = append(append(append(dst, '"'), field.Name()...), '"', ':')
		dst = appendField(dst, message, field)
	}
	return append(dst, '}')
}

// Fields returns the names of m's fields and their values as JSON.
func Fields(m proto.Message) (names []string, values []json.RawMessage) {
	message := m.ProtoReflect()
	fields := message.Descriptor().Fields()
	for k := range fields.Len() {
		names = append(names, string(fields.Get(k).Name()))
		values = append(values, appendField(nil, message, fields.Get(k)))
	}
	return names, values
}

// AppendObject appends a JSON object with the given members, in their order.
func AppendObject(dst []byte, names []string, values []json.RawMessage) []byte {
	dst = append(dst, '{')
	for k, name := range names {
		if k > 0 {
			dst = append(dst, ',')
		}
		dst = append(append(appendString(dst, name), ':'), values[k]...)
	}
	return append(dst, '}')
}

func appendField(dst []byte, m protoreflect.Message, field protoreflect.FieldDescriptor) []byte {
	switch {
	case field.IsMap():
		return appendMap(dst, field.MapValue(), m.Get(field).Map())
	case field.IsList():
		if field.Message() != nil && field.Message().FullName() == "ivstream.v1.Contribution" {
			return appendBudget(dst, m.Get(field).List())
		}
		list := m.Get(field).List()
		dst = append(dst, '[')
		for k := range list.Len() {
			if k > 0 {
				dst = append(dst, ',')
			}
			dst = appendValue(dst, field, list.Get(k))
		}
		return append(dst, ']')
	case field.HasPresence() && !m.Has(field):
		return append(dst, "null"...)
	}
	return appendValue(dst, field, m.Get(field))
}

func appendBudget(dst []byte, list protoreflect.List) []byte {
	parts := make([]*pb.Contribution, list.Len())
	for k := range parts {
		parts[k], _ = list.Get(k).Message().Interface().(*pb.Contribution)
	}
	return appendContributions(dst, parts)
}

func appendContributions(dst []byte, parts []*pb.Contribution) []byte {
	dst = append(dst, '{')
	for k, part := range parts {
		if k > 0 {
			dst = append(dst, ',')
		}
		dst = appendFloat(append(appendString(dst, part.GetSource()), ':'), part.GetValue())
	}
	return append(dst, '}')
}

func appendMap(dst []byte, field protoreflect.FieldDescriptor, m protoreflect.Map) []byte {
	var keys []protoreflect.MapKey
	m.Range(func(key protoreflect.MapKey, _ protoreflect.Value) bool {
		keys = append(keys, key)
		return true
	})
	slices.SortFunc(keys, func(a, b protoreflect.MapKey) int { return strings.Compare(a.String(), b.String()) })
	dst = append(dst, '{')
	for k, key := range keys {
		if k > 0 {
			dst = append(dst, ',')
		}
		dst = appendValue(append(appendString(dst, key.String()), ':'), field, m.Get(key))
	}
	return append(dst, '}')
}

func appendValue(dst []byte, field protoreflect.FieldDescriptor, v protoreflect.Value) []byte {
	switch field.Kind() {
	case protoreflect.DoubleKind, protoreflect.FloatKind:
		return appendFloat(dst, v.Float())
	case protoreflect.StringKind:
		return appendString(dst, v.String())
	case protoreflect.MessageKind, protoreflect.GroupKind:
		return AppendJSON(dst, v.Message().Interface())
	case protoreflect.EnumKind:
		if value := field.Enum().Values().ByNumber(v.Enum()); value != nil {
			prefix := strings.TrimSuffix(string(field.Enum().Values().Get(0).Name()), "UNSPECIFIED")
			return appendString(dst, strings.ToLower(strings.TrimPrefix(string(value.Name()), prefix)))
		}
	case protoreflect.BytesKind:
		text, _ := json.Marshal(v.Bytes())
		return append(dst, text...)
	case protoreflect.Uint32Kind, protoreflect.Uint64Kind:
		return strconv.AppendUint(dst, v.Uint(), 10)
	}
	return append(dst, v.String()...)
}

// Numbers from leastPlain to below greatestPlain are written with no exponent, as encoding/json does.
const leastPlain, greatestPlain = 1e-6, 1e21

// appendFloat appends the shortest decimal that reads back as x, or null if x is not finite.
func appendFloat(dst []byte, x float64) []byte {
	switch abs := math.Abs(x); {
	case !(abs <= math.MaxFloat64):
		return append(dst, "null"...)
	case abs != 0 && (abs < leastPlain || abs >= greatestPlain):
		return strconv.AppendFloat(dst, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(dst, x, 'f', -1, 64)
}

func appendString(dst []byte, s string) []byte {
	for k := range len(s) {
		if c := s[k]; c < ' ' || c == '"' || c == '\\' || c >= utf8.RuneSelf {
			text, _ := json.Marshal(s)
			return append(dst, text...)
		}
	}
	return append(append(append(dst, '"'), s...), '"')
}
