package admission

// checkLimit fails if the link's flows could fill its queue, and so lose packets that conform.
func (s *site) checkLimit() *failure {
	if s.limit == 0 {
		return nil
	}
	if most := s.backlog(); most > s.limit {
		return &failure{Refusal: noBound("%d bytes could be waiting in a queue that holds %d", most, s.limit), links: []int{s.index}}
	}
	return nil
}

// backlog is the most that can be waiting.
func (s *site) backlog() Size {
	marked := s.link.marked()
	if !s.link.Discipline.traits().idles && len(s.groups) == 0 {
		var sum curve
		for _, in := range byOrigin(s.visits) {
			hull := in.hull()
			if hull == nil {
				return MaxSize + 1
			}
			sum.add(hull, 1)
		}
		hull := sum.hull(Bucket{})
		if hull == nil {
			return MaxSize + 1
		}
		// What waits has arrived since the link was last free of it.
		return bytesOf(backlog(hull, s.link.Rate-s.link.Priority.Rate)) + s.link.Blocking + s.link.Priority.Burst + marked
	}
	// Otherwise each flow has arrived in its burst here, and leaves with the burst that it takes on.
	var sum wide
	for _, v := range s.visits {
		own := v.sustained()
		sum = sum.plus(nanobits(own.Burst + v.growth(own)).times(v.copies))
	}
	return bytesOf(sum) + marked
}
