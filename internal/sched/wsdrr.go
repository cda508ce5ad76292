package sched

// newWSDRR returns weighted switch deficit round robin, from section II.C of Prakash and
// Selvan, "Delay Specific Investigations on QoS Scheduling Schemes for Real-Time Traffic
// in Packet Switched Networks". It is DRR in which a real-time flow may overdraw its
// deficit, so that a large packet need not wait for further rounds.
func newWSDRR(link Link) Scheduler {
	return &drr{rounds: rounds{sessions: newSessions[turn](link), overdrafts: true}}
}

// overdraft is the paper's TH, "a fraction of the maximum packet size": here a half.
func overdraft(s *session[turn]) Time {
	if !s.flow.realTime() {
		return Time{}
	}
	return s.pace.Of(s.flow.MaxPacket / 2)
}
