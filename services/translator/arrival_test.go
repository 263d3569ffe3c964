package translator

import (
	"os"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/ivstream/ivstream/internal/platform/embedded"
	"github.com/ivstream/ivstream/internal/service"
	"github.com/ivstream/ivstream/internal/storage/results"
	"github.com/ivstream/ivstream/internal/storage/store"
	"github.com/ivstream/ivstream/internal/testutil/storetest"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestMain(m *testing.M) {
	embedded.RunEngineIfAsked()
	os.Exit(m.Run())
}

func TestOnlyResultsThatMissedAFrameAreDue(t *testing.T) {
	db := storetest.Open(t)
	row := func(id, source string, at, inputsAt int64) results.Row {
		return results.Row{
			Result:  &pb.Result{Site: "s", Device: "d", SweepId: id, Time: timestamppb.New(time.UnixMicro(at))},
			Lineage: &pb.Lineage{Generation: 1, DependsOn: []string{source}, DependsFrom: at - 1, DependsUntil: at + 1, InputsAt: inputsAt},
		}
	}
	// Frames of the times 1 s and 9 s were archived at 100 and 200.
	news := arrivals{}
	news.add("s", store.Span{From: 1e6, Until: 1e6}, 100, "sensor/g")
	news.add("s", store.Span{From: 9e6, Until: 9e6}, 200, "sensor/g")
	err := results.Insert(t.Context(), db, []results.Row{
		row("missed the first", "sensor/g", 1e6, 50), row("saw the first", "sensor/g", 1e6, 150),
		row("missed the second", "sensor/g", 9e6, 150), row("saw the second", "sensor/g", 9e6, 250),
		row("between them", "sensor/g", 5e6, 50), row("another sensor", "sensor/t", 1e6, 50),
	})
	if err != nil {
		t.Fatal(err)
	}
	where, due, err := (&Service{Deps: service.Deps{DB: db}}).dependents(t.Context(), "s", news["s"])
	if err != nil || !due {
		t.Fatalf("due: %v, %v", due, err)
	}
	var found string
	err = db.QueryRow(t.Context(), "SELECT arrayStringConcat(arraySort(groupArray(sweep_id)), ', ') FROM ivstream.result_rows WHERE "+where.SQL(), where.Args()...).Scan(&found)
	if want := "missed the first, missed the second"; err != nil || found != want {
		t.Errorf("due are %q, want %q; %v", found, want, err)
	}
}
