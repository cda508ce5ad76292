package sched

// NewFIFO returns a scheduler that serves packets as they arrive.
func NewFIFO() Scheduler { return &fifo{} }

// fifo is a list that is linked through its packets.
type fifo struct {
	head, tail *Packet
	length     int
}

func (f *fifo) Enqueue(_ Time, p *Packet) { f.push(p) }

func (f *fifo) Dequeue(Time) (*Packet, Time) { return f.pop(), Never }

func (f *fifo) push(p *Packet) {
	if f.head == nil {
		f.head = p
	} else {
		f.tail.next = p
	}
	f.tail = p
	f.length++
}

func (f *fifo) pop() *Packet {
	p := f.head
	if p != nil {
		f.head, p.next = p.next, nil
		f.length--
	}
	return p
}
