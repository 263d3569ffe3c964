// Package advice rewords the server's messages for readers who have no command line: those of a page or a report.
package advice

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// controls names the part of a page that does what a flag or a command does. A longer phrase comes before its own start.
var controls = strings.NewReplacer(
	"add a device column or pass --device", "fill in its name, and import the file again",
	"add a time column or pass --time", "fill in the time, and import the file again",
	"give --device ID, or name its column with --column device=HEADING", "fill in its name, and import the file again",
	"give --timezone", "fill in the time zone",
	"give --time", "fill in the time",
	"give --date-order dmy or --date-order mdy", "choose how dates are read",
	"choose with --voltage-column and --current-column", "fill in the columns of the voltage and the current",
	"name the columns with --voltage-column and --current-column, and for an oscilloscope give --current-scale",
	"fill in the columns of the voltage and the current",
	"choose fewer with --device, --from or --until", "choose a campaign or a device",
	"choose one with --module-type", "choose one",
	"Add it, or name the device with --device", "Add it on the page Import",
	"'ivstream fit' finds", "A fit on the page Lab finds",
	"'ivstream status' lists", "The page Import lists",
	"use 'ivstream apply', or send it under \"files\"", "add that file too",
	"--until must be later than --from, and is not itself included", "its end must not lie before its start",
	"and import its files again with --timezone and --replace", "and replace its imported files",
	"run 'ivstream retract", "retract it on the page Import; 'ivstream retract",
	"take the wrong ones out with 'ivstream retract", "retract the wrong ones on the page Import; 'ivstream retract",
)

var (
	// aside is a list of flags in brackets.
	aside = regexp.MustCompile(` \(--[a-z-]+(, --[a-z-]+)*\)`)
	// lastChoice is a flag as the last of several remedies.
	lastChoice = regexp.MustCompile(`,? or (give|pass) --[a-z-]+( and --[a-z-]+)?`)
	command    = regexp.MustCompile(`(^| )(--[a-z]{2}|'ivstream [a-z])`)
	// clause runs to a colon, a semicolon or a full stop with a space behind it, unless that stands in double quotes.
	clause = regexp.MustCompile(`(?s)(?:"[^"]*"|.)*?(?:[:;.] |$)`)
	quoted = regexp.MustCompile(`"[^"]*"`)
)

// WithoutCommands returns a message without its advice on flags and commands. What stands in double quotes is the user's, and stays.
func WithoutCommands(message string) string {
	if !strings.Contains(message, "--") && !strings.Contains(message, "'ivstream ") {
		return message
	}
	text := lastChoice.ReplaceAllString(aside.ReplaceAllString(controls.Replace(message), ""), "")
	var kept string
	for _, part := range clause.FindAllString(text, -1) {
		switch {
		case !command.MatchString(quoted.ReplaceAllString(part, `""`)):
			kept += afterStop(kept, part)
		case kept != "" && strings.HasSuffix(strings.TrimSpace(part), "."):
			kept = strings.TrimRight(kept, ":;. ") + ". "
		}
	}
	if kept == "" {
		return message // a bare command is still better than no word
	}
	return strings.TrimRight(kept, ":; ")
}

// afterStop gives a clause a capital if it has come to follow a full stop.
func afterStop(before, part string) string {
	if first, size := utf8.DecodeRuneInString(part); strings.HasSuffix(before, ". ") && size > 0 {
		return string(unicode.ToUpper(first)) + part[size:]
	}
	return part
}
