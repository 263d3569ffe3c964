package flat

import (
	"reflect"
	"strconv"
	"strings"
	"sync"

	"google.golang.org/protobuf/reflect/protoreflect"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// resultField is one member of a result's JSON object.
type resultField struct {
	protoreflect.FieldDescriptor
	// key has the separator before it and the colon after it.
	key string
	// index is its place in the struct.
	index int
}

// resultFields come from the message, so a new field needs no change here.
var resultFields = sync.OnceValue(func() (all []resultField) {
	indices, message := map[string]int{}, reflect.TypeFor[pb.Result]()
	for k := range message.NumField() {
		name, _, _ := strings.Cut(message.Field(k).Tag.Get("json"), ",")
		indices[name] = k
	}
	fields, separator := new(pb.Result).ProtoReflect().Descriptor().Fields(), "{"
	for k := range fields.Len() {
		name := string(fields.Get(k).Name())
		all = append(all, resultField{fields.Get(k), separator + `"` + name + `":`, indices[name]})
		separator = ","
	}
	return all
})

// appendResult is [AppendJSON] for the message that is printed by the million. Protobuf's reflection would take most of the time.
func appendResult(dst []byte, r *pb.Result) []byte {
	message := reflect.ValueOf(r).Elem()
	for _, field := range resultFields() {
		dst = append(dst, field.key...)
		switch value := message.Field(field.index); {
		case value.Kind() == reflect.String:
			dst = appendString(dst, value.String())
		case value.Kind() == reflect.Pointer && value.IsNil():
			dst = append(dst, "null"...)
		case value.Kind() == reflect.Pointer && value.Elem().Kind() == reflect.Float64:
			dst = appendFloat(dst, value.Elem().Float())
		case reflect.Indirect(value).Kind() == reflect.Uint32:
			dst = strconv.AppendUint(dst, reflect.Indirect(value).Uint(), 10)
		case value.Type() == reflect.TypeOf(r.GetBudget()):
			dst = appendContributions(dst, r.GetBudget())
		case value.Kind() == reflect.Slice && value.Len() == 0:
			dst = append(dst, "[]"...)
		default:
			dst = appendField(dst, r.ProtoReflect(), field.FieldDescriptor)
		}
	}
	return append(dst, '}')
}
