package admission

import "math/big"

// instant is a time that is not negative: whole nanoseconds and, where num is
// not nil, the fraction num/den of one more.
type instant struct {
	ns       wide
	num, den *big.Int
}

func wholeInstant(ns int64) instant { return instant{ns: widen(ns)} }

// rationalInstant returns num/den nanoseconds.
func rationalInstant(num, den *big.Int) instant {
	whole, rest := new(big.Int).QuoRem(num, den, new(big.Int))
	return instant{narrow(whole), rest, den}
}

func (t instant) shifted(ns int64) instant {
	t.ns = t.ns.plus(widen(ns))
	return t
}

// plusFraction adds num/den of a nanosecond, which is less than one.
func (t instant) plusFraction(num, den int64) instant {
	if num == 0 {
		return t
	}
	n, d := big.NewInt(num), big.NewInt(den)
	if t.num == nil {
		return instant{t.ns, n, d}
	}
	n.Add(product(n, t.den), product(t.num, d))
	sum := rationalInstant(n, product(d, t.den))
	sum.ns = sum.ns.plus(t.ns)
	return sum
}

// kneeTime is when one bucket of a flow takes over from another: ns + num/den
// nanoseconds, with num < den.
type kneeTime struct {
	ns       wide
	num, den int64
}

func (k kneeTime) compare(other kneeTime) int {
	if order := k.ns.compare(other.ns); order != 0 {
		return order
	}
	return widen(k.num).times(other.den).compare(widen(other.num).times(k.den))
}

func (k kneeTime) after(t instant) bool {
	if k.ns != t.ns {
		return k.ns.compare(t.ns) > 0
	}
	if t.num == nil {
		return k.num > 0
	}
	return determinant(big.NewInt(k.num), t.den, t.num, big.NewInt(k.den)).Sign() > 0
}
