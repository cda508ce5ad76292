package admission

import "time"

// slack is β: how long after its guaranteed rate clock a packet can leave a
// VirtualClock link.
func (s *site) slack() time.Duration {
	return sendTime(max(s.largest, s.link.Blocking)+s.link.marked(), s.link.Rate)
}

// serveByClock serves the flows that have a clock of their own. The guarantees add up
// to Sun and Shin's equation 4.
func (s *site) serveByClock() {
	slack := s.slack()
	for _, v := range s.visits {
		if v.group == nil {
			v.followClock(slack)
		}
	}
}

// followClock records that a packet leaves at most so late after its flow's clock at
// this link.
func (v *visit) followClock(late time.Duration) {
	rate := v.clock()
	v.lateness = lateness{late, late, late}
	v.guarantee = guarantee{timeFor(backlog(v.arrivals(), rate), rate) + late, rate, sendTime(v.largest, rate) + late}
}
