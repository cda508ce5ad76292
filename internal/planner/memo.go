package planner

import "crypto/sha256"

// fingerprint stands for the whole input of a calculation.
type fingerprint [sha256.Size]byte

// memo keeps the results that this pass or the one before it used.
type memo[K comparable, V any] struct{ current, previous map[K]V }

func (m *memo[K, V]) age() { m.previous, m.current = m.current, map[K]V{} }

func (m *memo[K, V]) has(key K) bool {
	_, now := m.current[key]
	_, before := m.previous[key]
	return now || before
}

func (m *memo[K, V]) get(key K, calculate func() V) V {
	value, ok := m.current[key]
	if ok {
		return value
	}
	if value, ok = m.previous[key]; !ok {
		value = calculate()
	}
	m.current[key] = value
	return value
}
