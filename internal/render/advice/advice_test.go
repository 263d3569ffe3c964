package advice

import (
	"strings"
	"testing"

	"github.com/ivstream/ivstream/pv/health"
	"github.com/ivstream/ivstream/pv/stc"
)

func TestAMessageKeepsItsCauseAndLosesItsFlags(t *testing.T) {
	for message, want := range map[string]string{
		"Results left out as doubtful: 3 stepped. --keep-doubtful counts them.": "Results left out as doubtful: 3 stepped.",
		"It is on the clean power; --as-measured judges the sweeps. It fails.":  "It is on the clean power. It fails.",
		"give a reason (--reason) of at most 9 bytes: it stays on record":       "give a reason of at most 9 bytes: it stays on record",
		"there is no alert \"a\": 'ivstream alerts' lists them":                 "there is no alert \"a\"",
		"no start: add \"commissioned\" to the file, or give --commissioned":    "no start: add \"commissioned\" to the file",
		"a.csv:2: the sweep has no time: give --time":                           "a.csv:2: the sweep has no time: fill in the time",
		"the site has no device \"a: --bb\": 'ivstream devices' lists them":     "the site has no device \"a: --bb\"",
		"block--east has lost 3 %; see row 2.":                                  "block--east has lost 3 %; see row 2.",
	} {
		if got := WithoutCommands(message); got != want {
			t.Errorf("%q becomes %q, want %q", message, got, want)
		}
	}
}

func TestNoExplanationKeepsAFlag(t *testing.T) {
	var texts []string
	for _, code := range stc.Codes() {
		texts = append(texts, stc.Explain(code))
	}
	for _, cause := range append(health.Causes(), "clock_offset") {
		texts = append(texts, cause.Advice())
	}
	for _, text := range texts {
		if got := WithoutCommands(text); strings.Contains(got, " --") || strings.Contains(got, "'ivstream") {
			t.Errorf("%q becomes %q", text, got)
		}
	}
}
