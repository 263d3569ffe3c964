package aggregate

import (
	"testing"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

func TestAFailureOfAllDevicesIsDoubted(t *testing.T) {
	low, sound := &pb.Verdict{PmaxStc: 90, Limit: 97}, &pb.Verdict{PmaxStc: 99, Limit: 97}
	for _, c := range []struct {
		verdicts []*pb.Verdict
		notes    int
	}{{[]*pb.Verdict{low, low, low}, 1}, {[]*pb.Verdict{low, low, sound}, 0}, {[]*pb.Verdict{low}, 0}} {
		if got := SharedFailure(c.verdicts); len(got) != c.notes {
			t.Errorf("%v gives %q", c.verdicts, got)
		}
	}
}
