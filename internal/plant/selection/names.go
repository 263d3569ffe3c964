package selection

import (
	"cmp"
	"strings"
)

// CompareNames orders names as people do, with row-2 before row-10.
func CompareNames(a, b string) int {
	isDigit := func(s string, k int) bool { return k < len(s) && '0' <= s[k] && s[k] <= '9' }
	same := 0
	for same < min(len(a), len(b)) && a[same] == b[same] {
		same++
	}
	endA, endB := same, same
	for isDigit(a, endA) {
		endA++
	}
	for isDigit(b, endB) {
		endB++
	}
	inNumber := endA > same && endB > same || same > 0 && isDigit(a, same-1)
	if inNumber && endA != endB {
		return cmp.Compare(endA, endB)
	}
	return strings.Compare(a, b)
}
