package sim

import (
	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/scenario"
	"github.com/dueline/dueline/internal/sched"
)

// sender is one copy of a flow: a source and its policer.
type sender struct {
	flow    *flow
	copy    int
	rank    uint64
	source  source
	policer *sched.Policer
	// at is the time of the sender's event, and sends says that it has a packet.
	at    sched.Time
	sends bool
}

func newSender(base sched.Timebase, seed int64, f *flow, copyIndex int, rank uint64) *sender {
	contract := sched.Contract{MinPacket: sched.Size(f.MinPacket), MaxPacket: sched.Size(f.MaxPacket)}
	for _, b := range f.Buckets {
		contract.Buckets = append(contract.Buckets, sched.Bucket{Rate: sched.Rate(b.Rate), Burst: sched.Size(b.Burst)})
	}
	s := &sender{flow: f, copy: copyIndex, rank: rank, policer: sched.NewPolicer(base, contract), at: base.Time(f.Source.Start)}
	s.source = newSource(base, f.Flow, s.policer, stream{seed, f.Name, copyIndex})
	return s
}

func (s *sender) schedule(n *network) {
	if s.at, s.sends = s.source.next(s.at); s.at.Before(n.end) {
		n.events.Push(s.at, s.rank, s)
	}
}

func (s *sender) fire(n *network) {
	if s.sends {
		s.send(n)
	}
	s.schedule(n)
}

func (s *sender) send(n *network) {
	f := s.flow
	p := n.newPacket(f, s.copy)
	if f.Bound == 0 {
		p.Tier = tierRateLimited
	}
	if !s.policer.Conforms(n.now, p.Size) {
		f.excess++
		p.Level = uint8(f.MarkLevel)
		if f.Excess == v1alpha1.ExcessDrop {
			n.retire(p, true)
			return
		}
		if f.Excess != scenario.ExcessMark {
			p.Tier = tierExcess
		}
	}
	n.enqueue(p)
}
