package results

import (
	"fmt"
	"slices"

	pb "github.com/ivstream/ivstream/proto/ivstream/v1"
	"github.com/ivstream/ivstream/pv/stc"
)

// CheckCodes refuses a code that no result can have, since excluding it would silently exclude nothing.
func CheckCodes(codes []string) error {
	for _, code := range codes {
		if stc.Explain(code) == code {
			return fmt.Errorf("the code %q is unknown: docs/reference/codes.md lists them", code)
		}
	}
	return nil
}

// Passes is [Matching] for a result that is not stored, but for the choice of devices.
func Passes(r *pb.Result, f *pb.ResultFilter) bool {
	has := func(code string) bool {
		return slices.Contains(r.GetReasons(), code) || slices.Contains(r.GetWarnings(), code) || slices.Contains(r.GetFindings(), code)
	}
	at := r.GetTime().AsTime()
	switch {
	case f.GetFrom() != nil && at.Before(f.GetFrom().AsTime()),
		f.GetUntil() != nil && !at.Before(f.GetUntil().AsTime()),
		f.GetStatus() != "" && r.GetStatus() != f.GetStatus(),
		f.GetCode() != "" && !has(f.GetCode()),
		slices.ContainsFunc(f.GetExcludeCodes(), has),
		f.GetCampaign() != "" && r.GetCampaign() != f.GetCampaign():
		return false
	}
	return f == nil || f.MinIrradiance == nil || r.Irradiance != nil && r.GetIrradiance() >= f.GetMinIrradiance()
}
