package admission

import (
	"cmp"
	"slices"
)

// line is the function burst + rate×t, in bytes and bits a second.
type line struct{ burst, rate wide }

func (l line) plus(m line) line  { return line{l.burst.plus(m.burst), l.rate.plus(m.rate)} }
func (l line) minus(m line) line { return line{l.burst.minus(m.burst), l.rate.minus(m.rate)} }

// at returns nanobits.
func (l line) at(ns int64) wide { return l.burst.times(nanobitsPerByte).plus(l.rate.times(ns)) }

func (b Bucket) line(copies int64) line {
	return line{widen(b.Burst).times(copies), widen(b.Rate).times(copies)}
}

// envelope returns the buckets that are the tightest for some stretch of time,
// fastest first.
func envelope(buckets []Bucket) []Bucket {
	sorted := slices.Clone(buckets)
	slices.SortFunc(sorted, func(a, b Bucket) int {
		return cmp.Or(cmp.Compare(a.Burst, b.Burst), cmp.Compare(a.Rate, b.Rate))
	})
	hull := sorted[:1]
	for _, b := range sorted[1:] {
		if b.Rate >= hull[len(hull)-1].Rate {
			continue
		}
		for n := len(hull); n > 1 && takeover(hull[n-1], b).compare(takeover(hull[n-2], hull[n-1])) <= 0; n-- {
			hull = hull[:n-1]
		}
		hull = append(hull, b)
	}
	return hull
}

// takeover is when the slow bucket becomes tighter than the fast one.
func takeover(fast, slow Bucket) kneeTime {
	den := int64(fast.Rate - slow.Rate)
	ns, num := widen(slow.Burst - fast.Burst).times(nanobitsPerByte).divide(den)
	return kneeTime{ns, num, den}
}

// curve is the most that some flows can send together in a closed interval of
// length t. It is concave and piecewise linear, so each of its lines is an upper
// bound at every t.
type curve struct {
	// sustained is the line that holds after the last knee.
	sustained line
	knees     *knee
}

// add adds copies of an envelope, or takes them out if copies is negative.
func (c *curve) add(hull []Bucket, copies int64) {
	c.sustained = c.sustained.plus(hull[len(hull)-1].line(copies))
	for i, slow := range hull[1:] {
		fast := hull[i]
		c.knees = c.knees.add(takeover(fast, slow), fast.line(copies).minus(slow.line(copies)))
	}
}

// tangent returns the line that holds at t.
func (c *curve) tangent(t instant) line { return c.sustained.plus(c.knees.stepsAfter(t)) }

// lines returns all the lines, slowest first.
func (c *curve) lines() []line {
	lines := []line{c.sustained}
	c.knees.backward(func(step line) { lines = append(lines, lines[len(lines)-1].plus(step)) })
	return lines
}

// buckets returns the lines that are in range, slowest first. Leaving one out only
// overstates the traffic.
func (c *curve) buckets() []Bucket {
	var buckets []Bucket
	for _, l := range c.lines() {
		b := Bucket{Rate(l.rate.atMost(int64(MaxRate) + 1)), Size(l.burst.atMost(int64(MaxSize) + 1))}
		if b.Rate <= MaxRate && b.Burst <= MaxSize {
			buckets = append(buckets, b)
		}
	}
	return buckets
}

// hull returns the curve as an envelope, capped by a line unless that is zero. It
// returns nil if the sustained line is out of range.
func (c *curve) hull(limit Bucket) []Bucket {
	buckets := c.buckets()
	if len(buckets) == 0 || buckets[0].line(1) != c.sustained {
		return nil
	}
	if limit != (Bucket{}) {
		buckets = append(buckets, limit)
	}
	return envelope(buckets)
}

// backlog is the most nanobits that an envelope can be ahead of a constant rate,
// which is no less than its sustained one.
func backlog(hull []Bucket, rate Rate) wide {
	i := slices.IndexFunc(hull, func(b Bucket) bool { return b.Rate <= rate })
	if i == 0 {
		return nanobits(hull[0].Burst)
	}
	fast, slow := hull[i-1], hull[i]
	gained := nanobits(slow.Burst - fast.Burst).times(int64(fast.Rate - rate)).divideUp(int64(fast.Rate - slow.Rate))
	return nanobits(fast.Burst).plus(gained)
}
