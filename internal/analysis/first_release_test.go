package analysis_test

import (
	"encoding/json"
	"os"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/ivstream/ivstream/internal/analysis"
	"github.com/ivstream/ivstream/internal/storage/results"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// The file was written by the first release, from simulated sweeps: its messages between
// the translator and the uncertainty service, the results that it made of them, and their fingerprints.
func TestMessagesAndFingerprintsOfTheFirstRelease(t *testing.T) {
	var file struct {
		Site  string
		Cases []struct {
			Translation, Result json.RawMessage
			Fingerprint         uint64
		}
	}
	text, err := os.ReadFile("testdata/first-release.json")
	if err == nil {
		err = json.Unmarshal(text, &file)
	}
	if err != nil || len(file.Cases) == 0 {
		t.Fatal(err)
	}
	e := analysis.New(parse(t, file.Site))
	for k, c := range file.Cases {
		var translation pb.Translation
		var want pb.Result
		if err := protojson.Unmarshal(c.Translation, &translation); err != nil {
			t.Fatal(err)
		}
		if err := protojson.Unmarshal(c.Result, &want); err != nil {
			t.Fatal(err)
		}
		if got := results.Fingerprint(&want); got != c.Fingerprint {
			t.Errorf("case %d: the fingerprint is %d, but the first release stored %d", k, got, c.Fingerprint)
		}
		got := e.Budget(&translation)
		near(t, "u(Pmax)", got.GetUPmax(), want.GetUPmax(), 1e-6)
		near(t, "u(T)", got.GetUCellTemperature(), want.GetUCellTemperature(), 1e-6)
		near(t, "u(Pmax at STC)", got.GetUPmaxStc(), want.GetUPmaxStc(), 1e-6)
		if got.GetStatus() != want.GetStatus() || len(got.GetBudget()) != len(want.GetBudget()) {
			t.Errorf("case %d: got %v, want %v", k, got, &want)
		}
	}
}

func TestBothHalvesGiveTheWholeResult(t *testing.T) {
	e := engineOf(t, mono, "")
	for _, s := range grid(mono) {
		whole := e.Result(s, nil, analysis.Options{})
		translation, _ := e.Translate(s, nil, analysis.Options{})
		var received pb.Translation
		wire, err := proto.Marshal(translation)
		if err == nil {
			err = proto.Unmarshal(wire, &received)
		}
		if err != nil {
			t.Fatal(err)
		}
		if halves := e.Budget(&received); !proto.Equal(halves, whole) {
			t.Fatalf("in halves %v, whole %v", halves, whole)
		}
	}
}
