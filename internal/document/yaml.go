package document

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"

	"go.yaml.in/yaml/v3"
)

// nodeWeight is what each node behind an alias counts toward MaxBytes, beside its text.
const nodeWeight = 16

// parseYAML reads a stream of YAML documents.
func parseYAML(text []byte) ([]*value, *placedError) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var converter yamlConverter
	var roots []*value
	for {
		var node yaml.Node
		if err := decoder.Decode(&node); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, syntaxError(text, err)
		}
		for _, content := range node.Content {
			root, err := converter.convert(content, 0)
			if err != nil {
				return nil, err
			}
			roots = append(roots, root)
		}
	}
}

type yamlConverter struct {
	// alias is the outermost alias that is being expanded, if any.
	alias *yaml.Node
	// expanded is what the file's aliases have added so far.
	expanded int
}

func placeOf(node *yaml.Node) place { return place{node.Line, node.Column} }

func (c *yamlConverter) convert(node *yaml.Node, depth int) (*value, *placedError) {
	if c.alias != nil {
		if c.expanded += nodeWeight + len(node.Value); c.expanded > MaxBytes {
			return nil, placeOf(c.alias).errorf("aliases expand to more than the limit of %d MiB", MaxBytes>>20)
		}
	}
	switch {
	case node.Kind == yaml.ScalarNode:
		return convertScalar(node)
	case node.Kind == yaml.AliasNode:
		if c.alias == nil {
			c.alias = node
			defer func() { c.alias = nil }()
		}
		return c.convert(node.Alias, depth)
	case depth >= MaxDepth:
		return nil, placeOf(node).tooDeep()
	case node.Kind == yaml.MappingNode:
		return c.convertMapping(node, depth+1)
	}
	list := &value{place: placeOf(node), kind: kindList}
	for _, child := range node.Content {
		item, err := c.convert(child, depth+1)
		if err != nil {
			return nil, err
		}
		list.items = append(list.items, item)
	}
	return list, nil
}

func (c *yamlConverter) convertMapping(node *yaml.Node, depth int) (*value, *placedError) {
	mapping := &value{place: placeOf(node), kind: kindMapping}
	var merged []*value
	for i := 0; i+1 < len(node.Content); i += 2 {
		key, err := c.convert(node.Content[i], depth)
		if err != nil {
			return nil, err
		}
		if key.kind == kindList || key.kind == kindMapping {
			return nil, key.errorf("a key must be a string, not %s; is this a template that was not filled in?", key.describe())
		}
		child, err := c.convert(node.Content[i+1], depth)
		switch {
		case err != nil:
			return nil, err
		case !key.bare || key.text != "<<":
			mapping.members = append(mapping.members, member{key.place, key.text, child})
		case child.kind == kindList:
			merged = append(merged, child.items...)
		default:
			merged = append(merged, child)
		}
	}
	if err := mapping.checkKeys(); err != nil {
		return nil, err
	}
	return mapping, mapping.merge(merged)
}

// merge adds the members of sources that v lacks. Earlier sources win.
func (v *value) merge(sources []*value) *placedError {
	if len(sources) == 0 {
		return nil
	}
	present := make(map[string]bool, len(v.members))
	for _, m := range v.members {
		present[m.key] = true
	}
	for _, source := range sources {
		if source.kind != kindMapping {
			return source.errorf("<< merges mappings, not %s", source.describe())
		}
		for _, m := range source.members {
			if !present[m.key] {
				present[m.key] = true
				v.members = append(v.members, m)
			}
		}
	}
	return nil
}

func convertScalar(node *yaml.Node) (*value, *placedError) {
	v := &value{place: placeOf(node), text: node.Value, bare: node.Style == 0}
	switch tag := node.ShortTag(); tag {
	case "!!null":
		return v, nil
	case "!!str", "!!timestamp", "!!merge":
		v.kind = kindString
		return v, nil
	case "!!bool", "!!int", "!!float":
	default:
		return nil, v.errorf("unsupported tag %s", quote(tag))
	}

	var decoded any
	if err := node.Decode(&decoded); err != nil {
		return nil, v.errorf("%s is not a %s", quote(v.text), node.ShortTag())
	}
	v.kind, v.literal = kindNumber, fmt.Sprint(decoded)
	switch decoded := decoded.(type) {
	case bool:
		v.kind = kindBool
	case float64:
		if math.IsInf(decoded, 0) || math.IsNaN(decoded) {
			return nil, v.errorf("%s is not a finite number", clip(v.text))
		}
		v.literal = floatLiteral(decoded)
	}
	return v, nil
}
