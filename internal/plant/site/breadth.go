package site

import (
	"bytes"
	"fmt"
)

// maxWrittenValues bounds the keys and values of a file, each of which costs the YAML parser about 300 bytes.
// The most devices, with nine keys each, stay below it.
const maxWrittenValues = 5_000_000

// checkBreadth refuses a file with too many values, or with a list or mapping that is too long, before the
// parser has built them all in memory. It counts only lines, brackets and commas, and leaves all errors of syntax to the parser.
func checkBreadth(name string, text []byte) error {
	if len(text) > MaxBytes {
		return nil // it is refused for its size
	}
	var b breadth
	number := 0
	for line := range bytes.Lines(text) {
		number++
		b.addLine(line)
		switch {
		case b.longest > MaxDevices:
			return fmt.Errorf("%s:%d: a list has more than the limit of %d items: split the plant into several sites", name, number, MaxDevices)
		case b.values > maxWrittenValues:
			return fmt.Errorf("%s:%d: the file has more than the limit of %d keys and values: put the devices into a devices_file",
				name, number, maxWrittenValues)
		}
	}
	return nil
}

// breadth counts what a YAML text holds.
type breadth struct {
	values, longest int
	// blocks are the lists and mappings that indentation has opened, and commas has a count for each open bracket.
	blocks []block
	commas []int
}

// block is a list or a mapping written with one item to a line.
type block struct{ indent, items int }

func (b *breadth) addLine(line []byte) {
	content := bytes.TrimLeft(line, " ")
	if trimmed := bytes.TrimSpace(content); len(trimmed) == 0 || trimmed[0] == '#' {
		return
	}
	if len(b.commas) == 0 {
		// A list may stand at the indentation of its key, so an item counts as half a step further in.
		indent := 2 * (len(line) - len(content))
		if content[0] == '-' {
			indent++
		}
		b.addItem(indent)
	}
	b.addMarks(content)
}

func (b *breadth) addItem(indent int) {
	for len(b.blocks) > 0 && b.blocks[len(b.blocks)-1].indent > indent {
		b.blocks = b.blocks[:len(b.blocks)-1]
	}
	if len(b.blocks) == 0 || b.blocks[len(b.blocks)-1].indent < indent {
		b.blocks = append(b.blocks, block{indent: indent})
	}
	innermost := &b.blocks[len(b.blocks)-1]
	innermost.items++
	b.values++
	b.longest = max(b.longest, innermost.items)
}

// addMarks counts a line's colons, and its commas between brackets. A bracket or a quotation mark counts only where a value can begin.
func (b *breadth) addMarks(content []byte) {
	atValue := true
	for k := 0; k < len(content) && b.values <= maxWrittenValues; k++ {
		switch c, depth := content[k], len(b.commas); {
		case c == '#' && k > 0 && content[k-1] == ' ':
			return
		case c == ' ' || c == '-' && atValue:
		case (c == '"' || c == '\'') && atValue:
			k += bytes.IndexByte(content[k+1:], c) + 1
			atValue = false
		case (c == '&' || c == '!') && atValue:
			k += max(bytes.IndexAny(content[k:], " ,]}"), 1) - 1
		case (c == '[' || c == '{') && atValue:
			b.commas = append(b.commas, 0)
			b.values++
		case (c == ']' || c == '}') && depth > 0:
			b.commas = b.commas[:depth-1]
			atValue = false
		case c == ',' && depth > 0:
			b.commas[depth-1]++
			b.values++
			b.longest = max(b.longest, b.commas[depth-1])
			atValue = true
		case c == ':':
			b.values++
			atValue = true
		default:
			atValue = false
		}
	}
}
