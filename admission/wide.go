package admission

import (
	"cmp"
	"math/big"
	"math/bits"
)

// Work is counted in nanobits, so that a rate times nanoseconds is a whole
// number.
const nanobitsPerByte = 8e9

// wide is a signed 128-bit integer. The largest term of any test is
// MaxCount×MaxRate×2×MaxDuration < 2¹²⁴, and a test adds up only a few, so the
// operations need not check for overflow.
type wide struct {
	hi int64
	lo uint64
}

func widen[T ~int64](n T) wide { return wide{int64(n) >> 63, uint64(n)} }

func (a wide) plus(b wide) wide {
	lo, carry := bits.Add64(a.lo, b.lo, 0)
	return wide{a.hi + b.hi + int64(carry), lo}
}

func (a wide) minus(b wide) wide {
	lo, borrow := bits.Sub64(a.lo, b.lo, 0)
	return wide{a.hi - b.hi - int64(borrow), lo}
}

func (a wide) times(n int64) wide {
	hi, lo := bits.Mul64(a.lo, uint64(n))
	return wide{int64(hi) + a.hi*n + int64(a.lo)*(n>>63), lo}
}

// divide needs a ≥ 0 and n > 0.
func (a wide) divide(n int64) (quotient wide, remainder int64) {
	lo, rest := bits.Div64(uint64(a.hi%n), a.lo, uint64(n))
	return wide{a.hi / n, lo}, int64(rest)
}

// divideUp needs a ≥ 0 and n > 0.
func (a wide) divideUp(n int64) wide {
	quotient, _ := a.plus(widen(n - 1)).divide(n)
	return quotient
}

func (a wide) compare(b wide) int {
	if a.hi != b.hi {
		return cmp.Compare(a.hi, b.hi)
	}
	return cmp.Compare(a.lo, b.lo)
}

func (a wide) positive() bool { return a.hi > 0 || a.hi == 0 && a.lo > 0 }

// atMost returns the smaller of a, which is not negative, and limit.
func (a wide) atMost(limit int64) int64 {
	if a.compare(widen(limit)) > 0 {
		return limit
	}
	return int64(a.lo)
}

func (a wide) big() *big.Int {
	if a.hi == int64(a.lo)>>63 {
		return big.NewInt(int64(a.lo))
	}
	n := big.NewInt(a.hi)
	return n.Add(n.Lsh(n, 64), new(big.Int).SetUint64(a.lo))
}

// narrow needs 0 ≤ n < 2¹²⁷.
func narrow(n *big.Int) wide {
	if n.IsUint64() {
		return wide{0, n.Uint64()}
	}
	hi := new(big.Int).Rsh(n, 64)
	lo := new(big.Int).Lsh(hi, 64)
	return wide{hi.Int64(), lo.Sub(n, lo).Uint64()}
}

func product(a, b *big.Int) *big.Int { return new(big.Int).Mul(a, b) }

// determinant returns a×b − c×d.
func determinant(a, b, c, d *big.Int) *big.Int {
	n := product(a, b)
	return n.Sub(n, product(c, d))
}
