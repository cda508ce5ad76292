package planner

import (
	"iter"
	"math/bits"
)

// nodeSet is a set of nodes, as a bit for each index with no trailing zero byte.
// Being a string, it is immutable, comparable and fit for a map's key.
type nodeSet string

func setOf(nodes ...*node) nodeSet {
	var set []byte
	for _, n := range nodes {
		for len(set) <= n.index/8 {
			set = append(set, 0)
		}
		set[n.index/8] |= 1 << (n.index % 8)
	}
	return nodeSet(set)
}

func (s nodeSet) has(n *node) bool {
	return n.index/8 < len(s) && s[n.index/8]&(1<<(n.index%8)) != 0
}

func (s nodeSet) size() int {
	size := 0
	for i := range len(s) {
		size += bits.OnesCount8(s[i])
	}
	return size
}

func (s nodeSet) union(t nodeSet) nodeSet {
	if s == t || t == "" {
		return s
	}
	return s.combine(t, func(a, b byte) byte { return a | b })
}

func (s nodeSet) intersect(t nodeSet) nodeSet {
	if s == t {
		return s
	}
	return s.combine(t, func(a, b byte) byte { return a & b })
}

func (s nodeSet) minus(t nodeSet) nodeSet {
	if s == t {
		return ""
	}
	return s.combine(t, func(a, b byte) byte { return a &^ b })
}

func (s nodeSet) combine(t nodeSet, op func(a, b byte) byte) nodeSet {
	out := make([]byte, max(len(s), len(t)))
	copy(out, s)
	end := 0
	for i := range out {
		var b byte
		if i < len(t) {
			b = t[i]
		}
		if out[i] = op(out[i], b); out[i] != 0 {
			end = i + 1
		}
	}
	return nodeSet(out[:end])
}

// members yields a set's nodes in the order of their names.
func (c *cluster) members(s nodeSet) iter.Seq[*node] {
	return func(yield func(*node) bool) {
		for i := range len(s) {
			for b := s[i]; b != 0; b &= b - 1 {
				if !yield(c.nodes[i*8+bits.TrailingZeros8(b)]) {
					return
				}
			}
		}
	}
}
