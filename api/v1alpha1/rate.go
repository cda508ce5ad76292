package v1alpha1

import (
	"errors"
	"regexp"
	"strings"
)

// Rate is a whole number of bits a second, up to 10T, written as a number or a
// string. 100M, 100Mbit, 100Mbps, 100mbit, 100 Mbit/s, 0.1G and 100000000 are
// all the same. Spellings that might mean something else, such as 100m, 100mbps
// and 100MB/s, are refused.
//
// +kubebuilder:validation:Type=""
// +kubebuilder:validation:XIntOrString
// +kubebuilder:validation:MaxLength=32
// +kubebuilder:validation:XValidation:rule=`type(self) == int || self.matches('^[0-9]+([.][0-9]{1,9})?(([eE][+]?[0-9]{1,2})?( ?(bit|bit/s|bps|b/s))?| ?[kKMGT](bit|bit/s|bps|b/s)?| ?[mgt]bit(/s)?)$')`,messageExpression=`self.matches('^-') ? 'must be a whole number of bits a second, from 1 to 10T' : self.matches('[0-9 ]m$') ? 'm means milli; for megabits a second write M, as in 100M' : self.matches('[0-9 ][mgt]bps$') ? 'this means bytes to tc and bits to most people; for bits write Mbit or Gbit, as in 100Mbit' : self.matches('B(ps|/s)?$') ? 'B means bytes, but rates are bits a second; multiply by 8, so that 100MB/s is 800M' : self.matches('[KMGT]i') ? 'rates take the decimal prefixes k, M, G and T, as in 100M' : 'must be bits a second, such as 64k, 100M or 2.5Gbit/s'`
// +kubebuilder:validation:XValidation:rule=`type(self) == int ? self >= 1 && self <= 10000000000000 : !self.matches('^[0-9]+([.][0-9]{1,9})?(([eE][+]?[0-9]{1,2})?( ?(bit|bit/s|bps|b/s))?| ?[kKMGT](bit|bit/s|bps|b/s)?| ?[mgt]bit(/s)?)$') || [quantity(self.find('^[^b]+').replace(' ', "").upperAscii().replace('K', 'k'))].all(q, q.isGreaterThan(quantity('0')) && !q.isGreaterThan(quantity('10T')) && q.compareTo(quantity('0').add(int(q.asApproximateFloat() + 0.5))) == 0)`,message="must be a whole number of bits a second, from 1 to 10T"
type Rate string

const maxRate = 10_000_000_000_000

var (
	rateSpelling = regexp.MustCompile(`^` + decimal +
		`((` + exponent + `)?( ?(bit|bit/s|bps|b/s))?| ?[kKMGT](bit|bit/s|bps|b/s)?| ?[mgt]bit(/s)?)$`)
	ratePrefixes = map[string]int64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}

	errRateRange = errors.New("must be a whole number of bits a second, from 1 to 10T")
	rateHints    = []hint{
		{regexp.MustCompile(`^-`), errRateRange.Error()},
		{regexp.MustCompile(`[0-9 ]m$`), "m means milli; for megabits a second write M, as in 100M"},
		{regexp.MustCompile(`[0-9 ][mgt]bps$`), "this means bytes to tc and bits to most people; for bits write Mbit or Gbit, as in 100Mbit"},
		{regexp.MustCompile(`B(ps|/s)?$`), "B means bytes, but rates are bits a second; multiply by 8, so that 100MB/s is 800M"},
		{regexp.MustCompile(`[KMGT]i`), "rates take the decimal prefixes k, M, G and T, as in 100M"},
		{regexp.MustCompile(``), "must be bits a second, such as 64k, 100M or 2.5Gbit/s"},
	}
)

// ParseRate returns the bits a second that text spells. Its error says what was
// probably meant, and leaves it to the caller to name the field and the text.
func ParseRate(text string) (int64, error) {
	if len(text) > maxSpelling {
		return 0, errTooLong
	}
	if !rateSpelling.MatchString(text) {
		return 0, firstHint(rateHints, text)
	}
	number, unit := splitNumber(text)
	prefix, _, _ := strings.Cut(strings.ToLower(unit), "b")
	rate, ok := scale(number, ratePrefixes[prefix], maxRate)
	if !ok {
		return 0, errRateRange
	}
	return rate, nil
}

// BitsPerSecond returns the rate, or zero if it is unset or invalid.
func (r Rate) BitsPerSecond() int64 {
	rate, _ := ParseRate(string(r))
	return rate
}

// UnmarshalJSON reads a string or a number.
func (r *Rate) UnmarshalJSON(data []byte) error { return unmarshalSpelling(data, r) }
