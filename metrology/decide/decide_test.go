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

// JCGM 100, Table G.2: with 2 degrees of freedom, ±4.30 holds 95 %.
func TestProbabilityWithFewDegreesOfFreedom(t *testing.T) {
	if p := decide.Probability(104.30, 1, 2, 100); p < 0.9749 || p > 0.9751 {
		t.Errorf("%.4f, want 0.975", p)
	}
}

func Example() {
	const power, u, limit = 237, 2, 235
	fmt.Printf("%s, %.1f %%\n", decide.FourWay.Lower(power, limit, 2*u), 100*decide.Probability(power, u, 0, limit))
	// Output: conditional_pass, 84.1 %
}
