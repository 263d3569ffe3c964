package acquisition

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/mochi-mqtt/server/v2/packets"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/platform/bus"
	"github.com/ivstream/ivstream/internal/registry"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

const (
	farm = `site: {id: farm, timezone: Europe/Madrid}
module_types: [{id: m, stc: {pmax: 5 kW}, gamma: -0.4 %/K}]
devices: [{id: a, module_type: m, dc_power: East (kW)}, {id: b, module_type: m, dc_power: West (kW)}]
`
	wideTable   = "time,East (kW),West (kW)\n2026-05-04 14:00,4.5,3\n"
	recordTable = `{"times": ["2026-05-04T12:00:00Z"], "columns": [{"source": "a", "quantity": "dc_power", "values": [4500]},
		{"source": "b", "quantity": "dc_power", "values": [3000]}]}`
	// bothRecords is what either of those holds.
	bothRecords = "farm 12:00 a dc_power [4500]; farm 12:00 b dc_power [3000]; "
)

func (r running) applyFarm(t *testing.T) {
	t.Helper()
	v, err := registry.Compile("farm.yaml", &pb.Registry{Site: "farm", Version: 1, Text: farm}, nil)
	check(t, err)
	check(t, r.Registry.Store(t.Context(), v))
	eventually(t, func() bool {
		sites, err := r.Registry.Visible(t.Context())
		return err == nil && sites["farm"] != nil
	})
}

func (r running) checkRecords(t *testing.T, want string) {
	t.Helper()
	got := ""
	check(t, r.Bus.Peek(t.Context(), bus.Raw, bus.RawSubject, 0, 1000, func(m *jetstream.RawStreamMsg) error {
		var batch pb.RawBatch
		err := proto.Unmarshal(m.Data, &batch)
		for _, table := range batch.GetTables() {
			for _, c := range table.GetColumns() {
				at := table.GetTimes()[0].AsTime().Format("15:04")
				got += fmt.Sprintf("%s %s %s %s %v; ", table.GetSite(), at, c.GetSource(), c.GetQuantity(), c.GetValues())
			}
		}
		return err
	}))
	if got != want {
		t.Errorf("the stream holds %s\nwant %s", got, want)
	}
}

func TestRecordsArePosted(t *testing.T) {
	a := start(t, Config{})
	a.applyFarm(t)
	post := func(body string) (got receipt, code int) {
		answer := httptest.NewRecorder()
		check(t, a.post(answer, httptest.NewRequest(http.MethodPost, "/ingest", strings.NewReader(body))))
		check(t, json.Unmarshal(answer.Body.Bytes(), &got))
		return got, answer.Code
	}
	if got, code := post(wideTable); code != http.StatusOK || got.Records != 2 {
		t.Errorf("status %d with %+v", code, got)
	}
	got, code := post("time,Ipv1,Vpv1,Ipv2,Vpv2\n2026-05-04T12:00Z,8,600,7,600\n")
	if code != http.StatusUnprocessableEntity || got.Frames != 0 || !strings.Contains(got.Errors[0], "ivstream init") {
		t.Errorf("a table that no site maps gives %d with %+v", code, got)
	}
	a.checkRecords(t, bothRecords)
}

func TestRecordsComeByMQTT(t *testing.T) {
	a := start(t, Config{MQTTAddress: freeAddress(t)})
	a.applyFarm(t)
	s, _ := connectMQTT(t, a.config.MQTTAddress)
	publish := func(topic, payload string) {
		s.topic = topic
		s.publish(1, 1, payload, packets.Properties{})
		if body := s.receive(packets.Puback); len(body) > 2 && body[2] != 0 {
			t.Errorf("%s is answered with %q", payload, body)
		}
	}
	publish("ivstream", `{"time": "2026-05-04 14:00", "East (kW)": 4.5, "West (kW)": 3}`)
	publish("ivstream", recordTable)
	publish("ivstream/farm/a", `{"time": "2026-05-04 14:00", "dc_power": 4500}`)
	publish("ivstream/farm", `{"time": "2026-05-04 14:00", "device": "b", "dc_power": 3000}`)
	a.checkRecords(t, strings.Repeat(bothRecords, 3))
}

func TestRecordsAreSubmittedByGRPCAndREST(t *testing.T) {
	a := start(t, Config{})
	a.applyFarm(t)
	server := grpc.NewServer()
	pb.RegisterAcquisitionServiceServer(server, a.Service)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	go func() { _ = server.Serve(listener) }() // it ends with Stop
	defer server.Stop()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(t, err)
	defer conn.Close()

	table := &pb.RecordTable{}
	check(t, protojson.Unmarshal([]byte(recordTable), table))
	stream, err := pb.NewAcquisitionServiceClient(conn).Submit(t.Context())
	check(t, err)
	check(t, stream.Send(&pb.SubmitRequest{Tables: []*pb.RecordTable{{}, table}}))
	got, err := stream.Recv()
	if err != nil || got.GetRecords() != 2 || len(got.GetRefusedTables()) != 1 || got.GetRefusedTables()[0].GetIndex() != 0 {
		t.Errorf("the receipt is %v, %v", got, err)
	}

	gateway, answer := runtime.NewServeMux(), httptest.NewRecorder()
	check(t, pb.RegisterAcquisitionServiceHandler(t.Context(), gateway, conn))
	gateway.ServeHTTP(answer, httptest.NewRequest(http.MethodPost, "/v1/submit", strings.NewReader(`{"tables": [`+recordTable+`]}`)))
	var batch pb.SubmitBatchResponse
	if err := protojson.Unmarshal(answer.Body.Bytes(), &batch); err != nil || batch.GetReceipt().GetRecords() != 2 {
		t.Errorf("status %d with %s", answer.Code, answer.Body)
	}
	a.checkRecords(t, bothRecords+bothRecords)
}

func TestAWatchedTableOfRecordsIsImported(t *testing.T) {
	dir := t.TempDir()
	a := start(t, Config{Folder: dir, Settle: 50 * time.Millisecond})
	a.applyFarm(t)
	check(t, os.WriteFile(filepath.Join(dir, "day.csv"), []byte(wideTable), 0o600))
	eventually(t, func() bool {
		_, err := os.Stat(filepath.Join(dir, "imported", "day.csv"))
		return err == nil
	})
	a.checkRecords(t, bothRecords)
}
