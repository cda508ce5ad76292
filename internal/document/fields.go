package document

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// fields maps a struct's JSON names to the indexes of its fields.
type fields map[string][]int

var fieldCache sync.Map

func fieldsOf(t reflect.Type) fields {
	cached, _ := fieldCache.Load(t)
	if found, ok := cached.(fields); ok {
		return found
	}
	found := fields{}
	for f := range t.Fields() {
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		switch {
		case f.Anonymous && name == "" && f.Type.Kind() == reflect.Struct:
			for inner, index := range fieldsOf(f.Type) {
				if found[inner] == nil {
					found[inner] = slices.Concat(f.Index, index)
				}
			}
		case f.IsExported() && name != "-":
			found[cmp.Or(name, f.Name)] = f.Index
		}
	}
	fieldCache.Store(t, found)
	return found
}

// suggest returns the end of a sentence that points from an unknown name to the known ones.
func (f fields) suggest(unknown string) string {
	names := slices.Sorted(maps.Keys(f))
	best, bestDistance := "", min(3, len(unknown)/2+1)
	for _, name := range names {
		if d := EditDistance(strings.ToLower(clip(unknown)), strings.ToLower(name)); d < bestDistance {
			best, bestDistance = name, d
		}
	}
	switch {
	case best != "":
		return fmt.Sprintf("; did you mean %q?", best)
	case len(names) > 0 && len(names) <= 12:
		return "; the fields here are " + strings.Join(names, ", ")
	}
	return ""
}

// EditDistance counts the bytes that must be added, removed or changed to turn a into b.
func EditDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal, row[j+1] = row[j+1], min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
