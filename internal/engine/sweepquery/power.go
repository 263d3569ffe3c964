package sweepquery

import (
	"github.com/ivstream/ivstream/metrology/gum"
	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
)

// Power writes a result's power at STC with its expanded uncertainty and coverage factor, or "-" if it has none.
func Power(r *pb.Result) string {
	if r.PmaxStc == nil || r.UPmaxStc == nil {
		return "-"
	}
	return gum.FormatK(r.GetPmaxStc(), r.GetUPmaxStc(), gum.CoverageFactor(r.GetDofPmaxStc()), "W")
}
