package lab

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"github.com/ivstream/ivstream/internal/ingest/plain"
	"github.com/ivstream/ivstream/internal/lsq"
)

// This file finds what is no module in a flash list, and the powers that cannot be right.

// summaryWords are in the titles of the rows that makers add under a list or a pallet.
var summaryWords = strings.Fields(`total totals subtotal sum average avg mean median min max minimum maximum std stdev stddev
	deviation count summe gesamt gesamtsumme zwischensumme mittelwert durchschnitt standardabweichung anzahl suma promedio media
	média mínimo máximo desviación somme moyenne écart totale somma 合计 总计 小计 平均 平均值 最大值 最小值`)

func hasDigit(text string) bool { return strings.ContainsFunc(text, unicode.IsDigit) }

// isSummary reports whether a text is a summary's title. One with digits and no space, such as "MAX-01", is a serial number.
func isSummary(text string) bool {
	if hasDigit(text) && !strings.Contains(text, " ") {
		return false
	}
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) })
	return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(summaryWords, word) })
}

// summaryTitle returns the title of a row that sums up others, or "".
// Beside a title in another column, the serial number's may hold a count.
func summaryTitle(r plain.Row) string {
	const longestCount = 7 // digits, as in MaxLotSize
	serial := r.Text("serial")
	if isSummary(serial) {
		return serial
	}
	if len(serial) <= longestCount && !strings.ContainsFunc(serial, unicode.IsLetter) && isSummary(r.First()) {
		return r.First()
	}
	return ""
}

// dropWords drops and returns the serial numbers without a digit, if they are few. They are summaries in another language.
func (l *Lot) dropWords(named map[string]bool) (words []string) {
	const mostShare = 0.25
	isWord := func(m Listed) bool { return !hasDigit(m.Serial) && !named[SerialKey(m.Serial)] }
	for _, m := range l.Modules {
		if isWord(m) {
			words = append(words, m.Serial)
		}
	}
	if len(words) == 0 || float64(len(words)) > mostShare*float64(len(l.Modules)) {
		return nil
	}
	l.Modules = slices.DeleteFunc(l.Modules, isWord)
	clear(l.index)
	for k, m := range l.Modules {
		l.index[SerialKey(m.Serial)] = k
	}
	return words
}

const (
	// oddPower is the share by which a power may differ from the others without remark. The classes of one type span less.
	oddPower = 0.1
	// wrongPower is the factor from which a power is a slip of the decimal mark, or a sum. No delivery mixes such modules unlabelled.
	wrongPower = 2
)

// checkPowers compares each power with the list's median, unless its own label vouches for it.
func (l *Lot) checkPowers() error {
	median := lsq.Median(l.listedPowers())
	var odd []string
	for _, m := range l.Modules {
		switch share := m.Flash / median; {
		case math.Abs(share-1) <= oddPower || math.Abs(m.Flash-m.Label) <= oddPower*m.Label:
		case share > wrongPower || share < 1.0/wrongPower:
			return fmt.Errorf("the module %q has %g W, but most have about %.4g W: correct its power, or remove the row if it is no module",
				m.Serial, m.Flash, median)
		default:
			odd = append(odd, m.Serial)
		}
	}
	if len(odd) > 0 {
		l.Notes = append(l.Notes, fmt.Sprintf("Check these modules, whose powers in the flash list are over %g %% from its median of %.4g W: %s.",
			100*oddPower, median, nameSome(odd)))
	}
	return nil
}
