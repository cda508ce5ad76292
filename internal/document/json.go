package document

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"
)

const jsonSpace = " \t\n"

type jsonParser struct {
	text    []byte
	decoder *json.Decoder
	// at is the place of the byte at offset, which only moves forward.
	at     place
	offset int
}

// parseJSON reads a stream of JSON values.
func parseJSON(text []byte) ([]*value, *placedError) {
	p := jsonParser{text: text, decoder: json.NewDecoder(bytes.NewReader(text)), at: place{1, 1}}
	p.decoder.UseNumber()
	var roots []*value
	for len(bytes.TrimLeft(text[p.decoder.InputOffset():], jsonSpace)) > 0 {
		root, err := p.value(0)
		if err != nil {
			return nil, err
		}
		roots = append(roots, root)
	}
	return roots, nil
}

// token returns the next token and leaves p.at on its first character.
func (p *jsonParser) token() (json.Token, *placedError) {
	start := len(p.text) - len(bytes.TrimLeft(p.text[p.decoder.InputOffset():], jsonSpace+",:"))
	for _, r := range string(p.text[p.offset:start]) {
		p.at.advance(r)
	}
	p.offset = start

	token, err := p.decoder.Token()
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, p.at.errorf("the JSON ends before it is complete")
	}
	if err != nil {
		return nil, p.at.errorf("%v", err)
	}
	return token, nil
}

func (p *jsonParser) value(depth int) (*value, *placedError) {
	token, err := p.token()
	if err != nil {
		return nil, err
	}
	v := &value{place: p.at}
	switch token := token.(type) {
	case bool:
		v.kind, v.text, v.literal = kindBool, strconv.FormatBool(token), strconv.FormatBool(token)
	case string:
		v.kind, v.text = kindString, token
	case json.Number:
		v.kind, v.text, v.literal = kindNumber, token.String(), token.String()
		if f, err := token.Float64(); err == nil && strings.ContainsAny(v.text, ".eE") {
			v.literal = floatLiteral(f)
		}
	case json.Delim:
		if depth >= MaxDepth {
			return nil, v.tooDeep()
		}
		v.kind = kindList
		if token == '{' {
			v.kind = kindMapping
		}
		return v, p.children(v, depth+1)
	}
	return v, nil
}

func (p *jsonParser) children(parent *value, depth int) *placedError {
	for p.decoder.More() {
		child, err := p.value(depth)
		if err != nil {
			return err
		}
		if parent.kind == kindList {
			parent.items = append(parent.items, child)
			continue
		}
		m := member{place: child.place, key: child.text}
		if m.value, err = p.value(depth); err != nil {
			return err
		}
		parent.members = append(parent.members, m)
	}
	if _, err := p.token(); err != nil {
		return err
	}
	return parent.checkKeys()
}
