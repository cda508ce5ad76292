package admission

import "math/big"

// meets reports whether the packet is always sent within d.
func (p *tagged) meets(d int64) bool {
	if d < p.sendTime {
		return false
	}
	return p.walk(&d, func(n int) bool { return p.peak(n, d, true).allows(d) })
}

// worstDelay returns the least d that the packet meets, or tooLong.
func (p *tagged) worstDelay() int64 {
	d := p.sendTime
	if d < tooLong {
		p.walk(&d, func(n int) bool {
			d = p.leastDelay(n, d)
			return d < tooLong
		})
	}
	return d
}

// walk calls visit, until that returns false, with each stretch in which F may
// be positive. It goes to the likeliest first. visit may raise *d.
func (p *tagged) walk(d *int64, visit func(stretch int) bool) bool {
	var search func(first, last int, ceiling wide) bool
	search = func(first, last int, ceiling wide) bool {
		if !ceiling.positive() {
			return true
		}
		if first == last {
			return visit(first)
		}
		middle, before := (first+last)/2, *d
		left, right := p.ceiling(first, middle, *d), p.ceiling(middle+1, last, *d)
		next := func(first, last int, ceiling wide) bool {
			if *d != before && ceiling.positive() {
				ceiling = p.ceiling(first, last, *d)
			}
			return search(first, last, ceiling)
		}
		if left.compare(right) >= 0 {
			return next(first, middle, left) && next(middle+1, last, right)
		}
		return next(middle+1, last, right) && next(first, middle, left)
	}
	first, last := p.firstStretch(), p.lastStretch()
	return search(first, last, p.ceiling(first, last, *d))
}

// leastDelay returns the least d, from floor up, at which F is not positive in
// stretch n. The peak of F is concave in d, so Newton's method stays above the
// root and closes in on it.
func (p *tagged) leastDelay(n int, floor int64) int64 {
	top := p.peak(n, floor, true)
	if top.allows(floor) {
		return floor
	}
	for d := top.root(); ; d = top.root() {
		if d <= floor+1 {
			return floor + 1
		}
		if top = p.peak(n, d-1, false); !top.allows(d - 1) {
			return d
		}
	}
}

// summit bounds a positive multiple of F, over a whole stretch and for every d,
// by excess − relief×d.
type summit struct{ excess, relief *big.Int }

func (s summit) allows(d int64) bool { return s.excess.Cmp(product(s.relief, big.NewInt(d))) <= 0 }

// root is the least d that the summit allows, or tooLong.
func (s summit) root() int64 {
	if s.relief.Sign() <= 0 || !s.allows(tooLong) {
		return tooLong
	}
	// Div rounds down, so this rounds up.
	d := new(big.Int).Neg(s.excess)
	return -d.Div(d, s.relief).Int64()
}

// facet is a plane as a bound on C×F: excess + growth×t − relief×d.
type facet struct {
	summit
	growth *big.Int
}

func (p *tagged) facet(ahead plane) facet {
	rate := widen(p.link.Rate)
	if !p.size.positive() {
		// There is no s/C to clear, so F itself will do.
		return facet{summit{ahead.work.big(), rate.minus(ahead.chasing).big()}, ahead.rate.minus(rate).big()}
	}
	scale := rate.big()
	return facet{
		summit{
			excess: determinant(ahead.work.big(), scale, ahead.chasing.big(), p.size.big()),
			relief: product(rate.minus(ahead.chasing).big(), scale),
		},
		product(ahead.rate.minus(rate).big(), scale),
	}
}

func (f facet) at(t int64) summit {
	excess := product(f.growth, big.NewInt(t))
	return summit{excess.Add(excess, f.excess), f.relief}
}

// height is the facet's value at t = 0.
func (f facet) height(d int64) *big.Int {
	height := product(f.relief, big.NewInt(d))
	return height.Sub(f.excess, height)
}

// peak returns the summit of stretch n that is exact at d. If hasty, it settles
// for the first that allows d.
//
// The highest point of a concave function is at an end of the stretch or at a
// knee. To find the knee it takes a rising and a falling tangent, and replaces one
// by the tangent at the time where they cross, until F reaches the crossing.
func (p *tagged) peak(n int, d int64, hasty bool) summit {
	start := p.start(n)
	rising := p.facet(p.tangentPlane(n, wholeInstant(start), d))
	if rising.growth.Sign() <= 0 {
		return rising.at(start)
	}
	var falling facet
	if n == p.lastStretch() {
		falling = p.facet(p.sustainedPlane(n, d))
	} else {
		end := p.start(n + 1)
		if falling = p.facet(p.tangentPlane(n, wholeInstant(end), d)); falling.growth.Sign() > 0 {
			return falling.at(end)
		}
	}

	for {
		crossing := summit{
			excess: determinant(falling.excess, rising.growth, rising.excess, falling.growth),
			relief: determinant(falling.relief, rising.growth, rising.relief, falling.growth),
		}
		if hasty && crossing.allows(d) {
			return crossing
		}
		// The tangents cross at t = gap/closing.
		base := rising.height(d)
		gap := new(big.Int).Sub(falling.height(d), base)
		closing := new(big.Int).Sub(rising.growth, falling.growth)
		next := p.facet(p.tangentPlane(n, rationalInstant(gap, closing), d))

		above, slower := new(big.Int).Sub(next.height(d), base), new(big.Int).Sub(rising.growth, next.growth)
		switch {
		case determinant(above, closing, slower, gap).Sign() == 0:
			return crossing
		case next.growth.Sign() > 0:
			rising = next
		default:
			falling = next
		}
	}
}
