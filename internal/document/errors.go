package document

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"k8s.io/apimachinery/pkg/util/validation/field"
)

const (
	// maxErrors is how many errors are worth reading at once.
	maxErrors = 20
	// maxQuoted is how many characters of a user's value an error repeats.
	maxQuoted = 80
)

// place is a line and a column, both from 1. Zero means unknown.
type place struct{ line, column int }

func (p *place) advance(r rune) {
	if p.column++; r == '\n' {
		*p = place{p.line + 1, 1}
	}
}

func (p place) errorf(format string, args ...any) *placedError {
	return &placedError{place: p, cause: fmt.Errorf(format, args...)}
}

func (p place) tooDeep() *placedError {
	return p.errorf("nested deeper than the limit of %d levels", MaxDepth)
}

func (p place) in(file string) string {
	for _, number := range []int{p.line, p.column} {
		if number > 0 {
			file += ":" + strconv.Itoa(number)
		}
	}
	return printable(file)
}

type placedError struct {
	file string
	place
	cause error
}

func (e *placedError) Error() string { return e.in(e.file) + ": " + printable(e.cause.Error()) }
func (e *placedError) Unwrap() error { return e.cause }

// Position returns where the document starts, as file:line:column.
func (d *Document) Position() string { return d.root.in(d.file) }

// Errorf returns an error about the field at path, or about the whole document
// if path is nil. A field that is missing is reported where it belongs.
func (d *Document) Errorf(path *field.Path, format string, args ...any) error {
	if path == nil {
		return d.errorAt(d.root.place, nil, format, args...)
	}
	return d.errorAt(d.locate(path.String()), path, format, args...)
}

func (d *Document) errorAt(at place, path *field.Path, format string, args ...any) error {
	cause := fmt.Errorf(format, args...)
	if path != nil {
		cause = fmt.Errorf("%s: %w", path, cause)
	}
	return &placedError{d.file, at, cause}
}

// Errors gives each of errs its place, one to a line. It returns nil for none.
func (d *Document) Errors(errs field.ErrorList) error {
	var placed []error
	for _, err := range errs[:min(len(errs), maxErrors+1)] {
		short := *err
		if bad := reflect.ValueOf(err.BadValue); bad.Kind() == reflect.String {
			short.BadValue = clip(bad.String())
		}
		placed = append(placed, &placedError{d.file, d.locate(err.Field), &short})
	}
	return Join(placed...)
}

// Join is errors.Join, but flat, and keeps only as many errors as are worth reading.
func Join(errs ...error) error {
	var flat []error
	for _, err := range errs {
		if joined, ok := err.(interface{ Unwrap() []error }); ok {
			flat = append(flat, joined.Unwrap()...)
		} else if err != nil {
			flat = append(flat, err)
		}
	}
	if len(flat) > maxErrors {
		flat = append(slices.Clip(flat[:maxErrors]), errors.New("and more errors"))
	}
	return errors.Join(flat...)
}

// locate follows a path such as spec.buckets[0].rate as far as the document goes.
// It returns the place of a scalar itself, and of anything else's key.
func (d *Document) locate(path string) place {
	current, at := d.root, d.root.place
	for path != "" {
		var step string
		if rest, ok := strings.CutPrefix(path, "["); ok {
			step, path, _ = strings.Cut(rest, "]")
		} else if end := strings.IndexAny(path, ".["); end >= 0 {
			step, path = path[:end], path[end:]
		} else {
			step, path = path, ""
		}
		path = strings.TrimPrefix(path, ".")

		if m := current.member(step); m != nil {
			current, at = m.value, m.place
		} else if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(current.items) {
			current, at = current.items[i], current.items[i].place
		} else {
			return at
		}
	}
	if current.kind == kindList || current.kind == kindMapping {
		return at
	}
	return current.place
}

func clip(text string) string {
	if short := fmt.Sprintf("%.*s", maxQuoted, text); short != text {
		return short + "..."
	}
	return text
}

func quote(text string) string { return strconv.Quote(clip(text)) }

// printable escapes whatever in text could drive a terminal or fake a line.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}
