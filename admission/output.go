package admission

import (
	"errors"
	"slices"
	"time"
)

// After returns the flow as it leaves a queue that delays it by at most delay:
// each burst grows by what its bucket lets through in that time. A burst that
// passes MaxSize puts the flow out of range.
func (f Flow) After(delay time.Duration) Flow {
	if f.validateTraffic() != nil {
		return f
	}
	f.MinPacket, f.MaxPacket = f.packets()
	f.Buckets = slices.Clone(f.Buckets)
	for i, b := range f.Buckets {
		f.Buckets[i].Burst += sentIn(b.Rate, max(delay, 0))
	}
	return f
}

// Combine returns one flow, with no bound, whose traffic is that of all the
// flows as they leave one link together. line is the link's rate, with a burst of
// the most that it sends at once (at least its largest packet), or zero for no cap.
func Combine(line Bucket, flows ...Flow) (Flow, error) {
	entries, err := entriesOf(unbounded(flows), 0)
	if err != nil {
		return Flow{}, err
	}
	if len(entries) == 0 {
		return Flow{}, errors.New("there are no flows to combine")
	}
	var sum curve
	combined := Flow{MinPacket: MaxSize}
	for _, e := range entries {
		sum.add(e.hull, e.copies)
		combined.MinPacket = min(combined.MinPacket, e.smallest)
		combined.MaxPacket = max(combined.MaxPacket, e.largest)
	}
	combined.Buckets = sum.buckets()
	if line != (Bucket{}) {
		line.Burst = max(line.Burst, combined.MaxPacket)
		if err := line.validate(); err != nil {
			return Flow{}, err
		}
		combined.Buckets = append(combined.Buckets, line)
	}
	if len(combined.Buckets) == 0 {
		return Flow{}, errors.New("the flows together pass the largest rate or burst")
	}
	combined.Buckets = envelope(combined.Buckets)
	return combined, nil
}

// FIFODelay returns the worst-case delay of the flows, whose bounds it ignores,
// in a FIFO queue with the link's rate, blocking, priority traffic and reservable
// share. The error is a [*Refusal] if they overload it.
func FIFODelay(link Link, flows ...Flow) (time.Duration, error) {
	link.Discipline, link.Ladder = FIFO, Ladder{}
	ledger, err := NewLedger(link)
	if err != nil {
		return 0, err
	}
	if err := ledger.Admit(unbounded(flows)...); err != nil || len(flows) == 0 {
		return 0, err
	}
	q := ledger.queue(ledger.inForce)
	delay, _ := q.delay(MaxDuration, q.classes[0].hardest[0].smallest)
	return delay, nil
}

func unbounded(flows []Flow) []Flow {
	flows = slices.Clone(flows)
	for i := range flows {
		flows[i].Bound = MaxDuration
	}
	return flows
}
