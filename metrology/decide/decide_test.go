package decide_test

import (
	"fmt"
	"testing"

	"github.com/ivstream/ivstream/metrology/decide"
)

func TestRules(t *testing.T) {
	for y, want := range map[float64]string{
		102: "pass pass pass", 101.9: "pass fail conditional_pass", 100: "pass fail conditional_pass",
		99.9: "fail fail conditional_fail", 98: "fail fail conditional_fail", 97.9: "fail fail fail",
	} {
		if got := fmt.Sprintf("%s %s %s", decide.Simple.Lower(y, 100, 2), decide.Guarded.Lower(y, 100, 2), decide.FourWay.Lower(y, 100, 2)); got != want {
			t.Errorf("%v: %s, want %s", y, got, want)
		}
	}
}

func Example() {
	const power, u, limit = 237, 2, 235
	fmt.Printf("%s, %.1f %%\n", decide.FourWay.Lower(power, limit, 2*u), 100*decide.Probability(power, u, limit))
	// Output: conditional_pass, 84.1 %
}
