package sched

// rateClock is the guaranteed rate clock of equation 1 of Sun and Shin,
// "Coordinated Aggregate Scheduling for Improving End-to-End Delay Performance":
// when a link of the flow's own rate would finish the flow's last packet.
type rateClock struct {
	pace   Pace
	finish Time
}

func (c *rateClock) advance(now Time, size Size) Time {
	c.finish = Later(c.finish, now).Add(c.pace.Of(size))
	return c.finish
}

// backlog is how long that link still has to work.
func (c *rateClock) backlog(now Time) Time { return Later(c.finish, now).Sub(now) }

// flowClocks returns a clock for each of a link's flows that has a rate.
func flowClocks(link Link) []rateClock {
	clocks := make([]rateClock, len(link.Flows))
	for i, flow := range link.Flows {
		if flow.Rate > 0 {
			clocks[i].pace = link.Timebase.Pace(flow.Rate)
		}
	}
	return clocks
}
