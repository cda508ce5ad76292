package document_test

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/dueline/dueline/internal/document"
)

type sample struct {
	Name   string            `json:"name"`
	Count  int32             `json:"count"`
	Share  float64           `json:"share"`
	Ready  *bool             `json:"ready"`
	Labels map[string]string `json:"labels"`
	Parts  []sample          `json:"parts"`
	Extra  any               `json:"extra"`
}

func read(text string) ([]sample, error) {
	documents, err := document.Parse("f.yaml", strings.NewReader(text))
	samples := make([]sample, len(documents))
	for i, doc := range documents {
		err = document.Join(err, doc.DecodeObject(&samples[i]))
	}
	return samples, err
}

func asUTF16(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func asUTF32(order binary.AppendByteOrder, text string) string {
	var out []byte
	for _, r := range text {
		out = order.AppendUint32(out, uint32(r))
	}
	return string(out)
}

// saved returns the text as different editors and shells write it.
func saved(text string) map[string]string {
	const mark = "\uFEFF"
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	return map[string]string{
		"UTF-8":             text,
		"UTF-8 with a mark": mark + text,
		"CRLF":              windows,
		"CR":                strings.ReplaceAll(text, "\n", "\r"),
		"no last newline":   strings.TrimSuffix(text, "\n"),
		"UTF-16LE, CRLF":    asUTF16(binary.LittleEndian, mark+windows),
		"UTF-16BE":          asUTF16(binary.BigEndian, mark+text),
		"unmarked UTF-16LE": asUTF16(binary.LittleEndian, text),
		"unmarked UTF-16BE": asUTF16(binary.BigEndian, text),
		"UTF-32LE":          asUTF32(binary.LittleEndian, mark+text),
		"UTF-32BE":          asUTF32(binary.BigEndian, mark+text),
	}
}

// layouts all hold the same two documents.
var layouts = map[string]string{
	"YAML":            "name: é😀\ncount: 100\nparts:\n- ready: true\n---\nlabels: {a: b}\n",
	"empty documents": "# top\n---\n---\nname: é😀\ncount: 1e2\nparts: [{ready: yes}]\n...\n---\n# none\n---\nnull\n---\nlabels: {a: b}\nname:\n---\n",
	"joined files":    "name: é😀\ncount: 100\nparts: [{ready: true}]\n\uFEFF---\nlabels: {a: b}\n",
	"merges":          "<<: [{name: é😀, count: 1}, {name: other}]\ncount: 100\nparts: [{ready: true}]\n---\nlabels: {a: &b b, <<: {a: *b}}\n",
	"JSON stream":     "{\n\t\"name\": \"\\u00e9\\ud83d\\ude00\", \"count\": 1e2, \"parts\": [{\"ready\": true}]\n}\n{\"labels\": {\"a\": \"b\"}}\n",
	"JSON documents":  "{\"name\": \"é😀\", \"count\": 100.0, \"parts\": [{\"ready\": true}]}\n---\n{labels: {a: b}}\n",
}

func TestEveryEncodingAndLayoutReadsTheSame(t *testing.T) {
	want := []sample{{Name: "é😀", Count: 100, Parts: []sample{{Ready: new(true)}}}, {Labels: map[string]string{"a": "b"}}}
	for layout, text := range layouts {
		for encoding, data := range saved(text) {
			if got, err := read(data); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s as %s: got %+v, error %v", layout, encoding, got, err)
			}
		}
	}
}

// mistakes maps a file to the start of its error.
var mistakes = map[string]string{
	"name: a\ncuont: 1\n":                  `f.yaml:2:1: unknown field "cuont"; did you mean "count"?`,
	"name: a\n---\nparts:\n- Name: b\n":    `f.yaml:4:3: parts[0]: unknown field "Name"; did you mean "name"?`,
	"zzzzzz: 1\n":                          `f.yaml:1:1: unknown field "zzzzzz"; the fields here are count, extra,`,
	"name: a\ncount: 1\nname: b\n":         `f.yaml:3:1: duplicate key "name", first given on line 1`,
	"{\"name\": \"é\",\n \"name\": \"b\"}": `f.yaml:2:2: duplicate key "name", first given on line 1`,
	"{\"name\": \"é\", \"count\": \"1\"}":  `f.yaml:1:24: count: must be a whole number, not the string "1"`,
	"{\"name\": \"a\"\n \"count\": 1}":     `f.yaml:2:2: invalid character`,
	"{\"name\": \"a\",\n \"parts\": [":     `f.yaml:2:12: the JSON ends before it is complete`,
	"count: 1.5\n":                         `f.yaml:1:8: count: must be a whole number, not 1.5`,
	"count: 2147483648\n":                  `f.yaml:1:8: count: 2147483648 is out of range`,
	"share: .inf\n":                        `f.yaml:1:8: .inf is not a finite number`,
	"ready: 'yes'\n":                       `f.yaml:1:8: ready: must be true or false, not the string "yes"`,
	"labels: {a: 1.10}\n":                  `f.yaml:1:13: labels[a]: must be a string, but 1.10 is a number; put it in quotes`,
	"labels: {country: no}\n":              `f.yaml:1:19: labels[country]: must be a string, but Kubernetes reads no as a boolean`,
	"parts: {name: a}\n":                   `f.yaml:1:8: parts: must be a list, not a mapping`,
	"parts: [~]\n":                         `f.yaml:1:9: parts[0]: must not be empty`,
	"- name: a\n":                          `f.yaml:1:1: must be a mapping, not a list`,
	"name: {{ .Values.name }}\n":           `f.yaml:1:8: a key must be a string, not a mapping; is this a template`,
	"name: !!binary aGk=\n":                `f.yaml:1:7: unsupported tag "!!binary"`,
	"<<: 1\n":                              `f.yaml:1:5: << merges mappings, not the number 1`,
	"count: 1\nname: *missing\n":           `f.yaml:2: unknown anchor 'missing'`,
	"```yaml\nname: a\n```\n":              `f.yaml:1: found character that cannot start any token; remove the Markdown fence`,
	"name:\u00a0a\ncount: 1\n":             `f.yaml:2: mapping values are not allowed in this context; line 1 has a no-break space`,
	"// a\n{\n\"name\": \"a\"\n}\n":        `f.yaml:3: mapping values are not allowed in this context; // starts no comment`,
	"labels:\n\ta: b\n":                    `f.yaml:2: found character that cannot start any token; YAML is indented with spaces`,
	"count: 1\nshare: 1\nname: a: b\n":     `f.yaml:3: mapping values are not allowed`,
	"count: 1\nparts: [{}, {}\nname: a\n":  `f.yaml:2: did not find expected ',' or ']'`,
	"count: 1\nparts:\n  - name: a\n    count: 1\n    share: 1\n   ready: true\nname: a\n": `f.yaml:6: did not find expected '-' indicator`,
	"name: a\nlabels:\n    a: b\n    c: d\n  e: f\ncount: 1\n":                             `f.yaml:5: did not find expected key`,
	"name: a\ncount: \x1b[2J\n":  `f.yaml:2:8: control character U+001B`,
	"\"\\e[2J\\n\": 1\n":         `f.yaml:1:1: unknown field "\x1b[2J\n"`,
	"labels: {\"\\e[2J\": []}\n": `f.yaml:1:19: labels[\x1b[2J]: must be a string, not a list`,
}

func TestErrorsNameFilePlaceAndCauseInEveryEncoding(t *testing.T) {
	for text, want := range mistakes {
		for encoding, data := range saved(text) {
			if _, err := read(data); err == nil || !strings.HasPrefix(err.Error(), want) {
				t.Errorf("%q as %s:\ngot  %v\nwant %s", text, encoding, err, want)
				break
			}
		}
	}
}

func TestBrokenEncodingsAreRefused(t *testing.T) {
	for data, want := range map[string]string{
		"count: 1\nname: caf\xe9\n":                          "f.yaml:2:10: byte 0xE9 is not UTF-8; save the file as UTF-8",
		asUTF16(binary.LittleEndian, "\uFEFFname: abc")[:19]: "f.yaml: looks like UTF-16 or UTF-32 text, but ends in the middle of a character",
		"\x1f\x8b\x08\x00":                                   "f.yaml:1:1: control character U+001F; this is not a YAML or JSON file",
	} {
		if _, err := read(data); err == nil || err.Error() != want {
			t.Errorf("%q:\ngot  %v\nwant %s", data, err, want)
		}
	}
}

func TestDecodeTakesAnyScalarForAString(t *testing.T) {
	documents, err := document.Read("-", strings.NewReader("labels: {a: 1.10, b: no, c: true}"))
	if err != nil {
		t.Fatal(err)
	}
	var got sample
	if err := documents[0].Decode(&got); err != nil || !reflect.DeepEqual(got.Labels, map[string]string{"a": "1.10", "b": "no", "c": "true"}) {
		t.Errorf("got %v, error %v", got.Labels, err)
	}
}

func TestLaterErrorsFindTheirField(t *testing.T) {
	documents, err := document.Read("-", strings.NewReader("---\nname: a\nlabels: {a.b/c: d}\nparts:\n- {}\n- count: 7\n"))
	if err != nil {
		t.Fatal(err)
	}
	parts := field.NewPath("parts")
	for want, path := range map[string]*field.Path{
		"<stdin>:2:1: bad":                  nil,
		"<stdin>:3:17: labels[a.b/c]: bad":  field.NewPath("labels").Key("a.b/c"),
		"<stdin>:4:1: parts: bad":           parts,
		"<stdin>:6:10: parts[1].count: bad": parts.Index(1).Child("count"),
		"<stdin>:5:3: parts[0].count: bad":  parts.Index(0).Child("count"),
		"<stdin>:4:1: parts[2]: bad":        parts.Index(2),
	} {
		if got := documents[0].Errorf(path, "bad").Error(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAMissingFileIsNamedOnce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "missing.yaml")
	if _, err := document.Read(path, nil); !errors.Is(err, fs.ErrNotExist) || strings.Count(err.Error(), path) != 1 {
		t.Errorf("got %v", err)
	}
}
