package report

import (
	"strings"
	"testing"
	"time"

	"github.com/ivstream/ivstream/internal/plant/site"
)

func TestAProgramRendersItsOwnDocuments(t *testing.T) {
	var sheet, page strings.Builder
	list := &Document{Sheet: [][]Cell{{{Text: "place"}, {Text: "kWh"}}, {{Text: "roof"}, {Number: new(1.5)}}}}
	if err := SheetFormats["csv"](&sheet, list); err != nil || sheet.String() != "place,kWh\nroof,1.5\n" {
		t.Errorf("the sheet is %q, with the error %v", sheet.String(), err)
	}
	visit := Visit{Site: &site.Site{ID: "roof"}, Tester: "a tester"}
	made, _ := visit.Report(time.Now())
	if err := Formats["html"](&page, made); err != nil || !strings.Contains(page.String(), "a tester") {
		t.Errorf("the page is %q, with the error %v", page.String(), err)
	}
}
