package sched

// Heap holds values in the order of their keys, and of their ranks where the keys
// are equal. Unlike container/heap it allocates nothing for a value.
type Heap[T any] struct{ entries []Entry[T] }

// Entry is a value in a [Heap].
type Entry[T any] struct {
	Key   Time
	Rank  uint64
	Value T
}

func (e *Entry[T]) before(other *Entry[T]) bool {
	if e.Key != other.Key {
		return e.Key.Before(other.Key)
	}
	return e.Rank < other.Rank
}

// First returns the least entry, or nil. It is valid until the heap next changes.
func (h *Heap[T]) First() *Entry[T] {
	if len(h.entries) == 0 {
		return nil
	}
	return &h.entries[0]
}

// Push adds a value.
func (h *Heap[T]) Push(key Time, rank uint64, value T) {
	entry := Entry[T]{key, rank, value}
	i := len(h.entries)
	h.entries = append(h.entries, entry)
	for ; i > 0 && entry.before(&h.entries[(i-1)/2]); i = (i - 1) / 2 {
		h.entries[i] = h.entries[(i-1)/2]
	}
	h.entries[i] = entry
}

// Pop removes the least entry, which must exist, and returns its value.
func (h *Heap[T]) Pop() T {
	n := len(h.entries) - 1
	value, last := h.entries[0].Value, h.entries[n]
	i := 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && h.entries[child+1].before(&h.entries[child]) {
			child++
		}
		if !h.entries[child].before(&last) {
			break
		}
		h.entries[i] = h.entries[child]
	}
	h.entries[i] = last
	h.entries[n] = Entry[T]{}
	h.entries = h.entries[:n]
	return value
}

// values yields the values in no order.
func (h *Heap[T]) values(yield func(T) bool) {
	for i := range h.entries {
		if !yield(h.entries[i].Value) {
			return
		}
	}
}
