package document

import (
	"bytes"
	"errors"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\uFEFF"

// toUTF8 returns data as UTF-8 with Unix line endings and no byte-order marks.
func toUTF8(data []byte) ([]byte, *placedError) {
	if wide, unit := detectEncoding(data); wide != nil {
		decoded, err := wide.NewDecoder().Bytes(data)
		if err != nil || len(data)%unit != 0 {
			return nil, &placedError{cause: errors.New("looks like UTF-16 or UTF-32 text, but ends in the middle of a character")}
		}
		data = decoded
	}
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	// Files that were joined with cat have a mark at the start of each.
	data = bytes.ReplaceAll(data, []byte("\n"+byteOrderMark), []byte("\n"))
	data = bytes.TrimLeft(data, byteOrderMark)

	at := place{1, 1}
	for rest := data; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		switch {
		case r == utf8.RuneError && size == 1:
			return nil, at.errorf("byte 0x%02X is not UTF-8; save the file as UTF-8", rest[0])
		case r < ' ' && !unicode.IsSpace(r):
			return nil, at.errorf("control character %U; this is not a YAML or JSON file", r)
		}
		at.advance(r)
		rest = rest[size:]
	}
	return data, nil
}

// detectEncoding returns the encoding and the size of its code unit, or nil for
// UTF-8. Without a byte-order mark it relies, as YAML does, on the first
// character being ASCII.
func detectEncoding(data []byte) (encoding.Encoding, int) {
	switch {
	case len(data) >= 4 && data[0] == 0 && data[1] == 0 && (data[2] == 0 && data[3] != 0 || data[2] == 0xFE):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case len(data) >= 4 && data[2] == 0 && data[3] == 0 && (data[0] != 0 && data[1] == 0 || data[1] == 0xFE):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case len(data) >= 2 && (data[0] == 0 && data[1] != 0 || data[0] == 0xFE && data[1] == 0xFF):
		return textunicode.UTF16(textunicode.BigEndian, textunicode.IgnoreBOM), 2
	case len(data) >= 2 && (data[0] != 0 && data[1] == 0 || data[0] == 0xFF && data[1] == 0xFE):
		return textunicode.UTF16(textunicode.LittleEndian, textunicode.IgnoreBOM), 2
	}
	return nil, 1
}
