package heading

import (
	"regexp"
	"strings"
)

var zoneInHeading = regexp.MustCompile(`(?:^|[^\pL])((?:utc|gmt) ?[-+]\d\d?(?::?\d\d)?|` +
	`utc|gmt|[cwe]es?t|mes?z|[cemp][sd]t|ak[sd]t|hst)(?:$|[^\pL])`)

// StatedZone returns the zone in a heading such as "Time (UTC+2)", or "".
func StatedZone(text string) string {
	if m := zoneInHeading.FindStringSubmatch(strings.ToLower(wordBreak.ReplaceAllString(text, "$1$3 $2$4"))); m != nil {
		return m[1]
	}
	return ""
}
