package document

import "testing"

func TestNotesHaveNoCodes(t *testing.T) {
	for note, want := range map[string]string{
		"certificate_expired in 24 of the results: It had expired.":     "In 24 of the results: It had expired.",
		"Left out: 3 with cloud_suspected, 1 with unstable_irradiance.": "Left out: 3 with cloud suspected, 1 with unstable irradiance.",
		"Compare string_1 with string_2.":                               "Compare string_1 with string_2.",
	} {
		var d Document
		d.Notes([]string{note})
		if got := d.Blocks[0].Text; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
