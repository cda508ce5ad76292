package document

import (
	"encoding/json"
	"math"
	"strconv"
)

type kind uint8

const (
	kindNull kind = iota
	kindBool
	kindNumber
	kindString
	kindList
	kindMapping
)

// value is a node of a document, with aliases and merges resolved.
type value struct {
	place
	kind kind
	// bare is true for a YAML scalar with neither quotes nor a tag.
	bare bool
	// text is a scalar as it was written, without quotes.
	text string
	// literal is a number or a boolean as JSON writes it.
	literal string
	items   []*value
	members []member
}

type member struct {
	place
	key   string
	value *value
}

func (v *value) member(key string) *member {
	for i := range v.members {
		if v.members[i].key == key {
			return &v.members[i]
		}
	}
	return nil
}

func (v *value) checkKeys() *placedError {
	seen := make(map[string]place, len(v.members))
	for _, m := range v.members {
		if first, ok := seen[m.key]; ok {
			return m.errorf("duplicate key %s, first given on line %d", quote(m.key), first.line)
		}
		seen[m.key] = m.place
	}
	return nil
}

// floatLiteral writes a whole number as an integer, as kubectl does, so that 1e8
// can fill an integer field.
func floatLiteral(f float64) string {
	if size := math.Abs(f); size == 0 || size >= 1e-6 && size < 1e21 {
		return strconv.FormatFloat(f, 'f', -1, 64)
	}
	return strconv.FormatFloat(f, 'g', -1, 64)
}

func (v *value) appendJSON(out []byte) []byte {
	switch v.kind {
	case kindBool, kindNumber:
		return append(out, v.literal...)
	case kindString:
		return appendJSONString(out, v.text)
	case kindList:
		out = append(out, '[')
		for i, item := range v.items {
			if i > 0 {
				out = append(out, ',')
			}
			out = item.appendJSON(out)
		}
		return append(out, ']')
	case kindMapping:
		out = append(out, '{')
		for i, m := range v.members {
			if i > 0 {
				out = append(out, ',')
			}
			out = m.value.appendJSON(append(appendJSONString(out, m.key), ':'))
		}
		return append(out, '}')
	default:
		return append(out, "null"...)
	}
}

func appendJSONString(out []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // Every string can be marshalled.
	return append(out, quoted...)
}

// describe names the value in an error.
func (v *value) describe() string {
	switch v.kind {
	case kindBool:
		return v.literal
	case kindNumber:
		return "the number " + clip(v.text)
	case kindString:
		return "the string " + quote(v.text)
	case kindList:
		return "a list"
	case kindMapping:
		return "a mapping"
	default:
		return "null"
	}
}
