package sched

import (
	"slices"
	"time"
)

// MultiQueue selects the optimisations of Sun and Shin's section IV. Packets leave
// in the exact order of their keys unless Delta is set.
type MultiQueue struct {
	// InsertShort is optimisation 1: a packet is sorted into a short queue instead of
	// going on to the next.
	InsertShort bool
	// Delta is δ of optimisation 2: a packet may wait behind one whose key is up to δ
	// later. A later packet of its own flow may then overtake it.
	Delta time.Duration
	// Adaptive makes δ Delta times the number of queues, as in Table I.
	Adaptive bool
	// SkipSearch is optimisation 3: a packet whose key is earlier than that of the one
	// just sent from its queue goes next, with no look at the other queues.
	SkipSearch bool
}

// QueueUsage counts a multi-queue's queues just after each arrival.
type QueueUsage struct {
	Arrivals uint64
	Sum      uint64
	Most     int
}

// shortQueue is a length at which sorting always costs less than another queue.
const shortQueue = 2

// multiQueue sorts keys that mostly rise. A packet joins the first of a few FIFO
// queues in which it is not out of order, and the least of their heads goes next.
type multiQueue struct {
	MultiQueue
	delta Time
	// runs are the main queue and the accessory queues. None is empty.
	runs []run
	// chosen is the run that sent last, and skipping says that it sends next too.
	chosen   int
	skipping bool
	usage    QueueUsage
}

type run struct {
	fifo
	latest Time
}

func (m *multiQueue) push(p *Packet) {
	m.usage.Arrivals++
	p.serial = m.usage.Arrivals
	m.place(p)
	m.usage.Sum += uint64(len(m.runs))
	m.usage.Most = max(m.usage.Most, len(m.runs))
}

func (m *multiQueue) place(p *Packet) {
	delta := m.delta
	if m.Adaptive {
		delta = delta.times(uint64(len(m.runs)))
	}
	tolerated := p.key.Add(delta)
	for i := range m.runs {
		r := &m.runs[i]
		if !tolerated.Before(r.latest) {
			r.push(p)
			r.latest = Later(r.latest, p.key)
			return
		}
		if m.InsertShort && (r.length <= shortQueue || r.length < len(m.runs)-1) {
			r.insert(p)
			return
		}
	}
	m.runs = append(m.runs, run{fifo{p, p, 1}, p.key})
}

// insert puts a packet before the first one that has a later key.
func (r *run) insert(p *Packet) {
	at := &r.head
	for *at != nil && !p.key.Before((*at).key) {
		at = &(*at).next
	}
	if *at == nil {
		r.tail = p
	}
	p.next, *at = *at, p
	r.length++
}

func (m *multiQueue) search() (least int) {
	for i := 1; i < len(m.runs); i++ {
		p, best := m.runs[i].head, m.runs[least].head
		if p.key.Before(best.key) || p.key == best.key && p.serial < best.serial {
			least = i
		}
	}
	return least
}

func (m *multiQueue) pop() *Packet {
	if len(m.runs) == 0 {
		return nil
	}
	if !m.skipping {
		m.chosen = m.search()
	}
	r := &m.runs[m.chosen]
	p := r.pop()
	m.skipping = m.SkipSearch && r.head != nil && r.head.key.Before(p.key)
	if r.head == nil {
		m.runs = slices.Delete(m.runs, m.chosen, m.chosen+1)
	}
	return p
}
