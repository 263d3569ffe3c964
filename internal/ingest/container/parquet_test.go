package container

import (
	"os"
	"strings"
	"testing"
)

// rowsOf returns the first sheet of a file, with a line for each row and bars between the cells.
func rowsOf(data []byte) (string, error) {
	book, err := Open(FromBytes("f", data), Options{})
	if err != nil {
		return "", err
	}
	defer book.Close()
	sheet := book.Sheets[0]
	rows, err := sheet.Open(sheet.Separators[0], nil)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var lines []string
	for {
		var r Row
		if err := rows.Next(&r); err != nil {
			return strings.Join(lines, "\n"), UnlessEOF(err)
		}
		lines = append(lines, strings.Join(r.Cells, "|"))
	}
}

func sample(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// pandas and PyArrow wrote the samples from these values. The first has an index in Madrid's zone, from 14:00, and two row groups.
// The last has the INT96 times of Spark.
func TestParquetKeepsItsTypes(t *testing.T) {
	for name, want := range map[string]string{
		"pandas.parquet": "poa (W/m2)|back (°F)|state|time\n900.1|113|run|2026-05-14T12:00:00Z\n" +
			"|113.9|run|2026-05-14T12:01:00Z\n902||off|2026-05-14T12:02:00Z",
		"types.parquet": "local|day|clock|price|count|on|small|half\n" +
			"2026-05-14T14:00:00.25|2026-05-14|09:05:01|-12.345|4000000000|1|1.5e-09|1.5",
		"spark.parquet": "device|time|voltage|current\na|2026-05-14T12:00:00Z|[0; 30; 36]|[8; 7.5; 0]\nb|2026-05-14T12:05:00Z|[0; 36]|[7; 0]",
	} {
		if got, err := rowsOf(sample(t, name)); got != want || err != nil {
			t.Errorf("%s: got\n%s\n%v\nwant\n%s", name, got, err, want)
		}
	}
}

func TestAParquetFileCutShortSaysSo(t *testing.T) {
	data := sample(t, "pandas.parquet")
	for n := 16; n < len(data); n += 97 {
		if _, err := rowsOf(data[:n]); err == nil || !strings.Contains(err.Error(), "cut short") {
			t.Fatalf("%d bytes: got %v", n, err)
		}
	}
}

func TestTextThatBeginsAsParquetDoesIsText(t *testing.T) {
	if got, err := rowsOf([]byte("PAR1,PAR2\n1,2\n")); got != "PAR1|PAR2\n1|2" {
		t.Errorf("got %q, %v", got, err)
	}
}
