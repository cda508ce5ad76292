package v1alpha1

import (
	"errors"
	"regexp"
	"strings"
)

// Size is a whole number of bytes, written as a number or a string: 1500, 16k
// (16,000), 64Ki or 64KiB (65,536). A packet's size is its IP length plus the
// Link's overhead.
//
// +kubebuilder:validation:Type=""
// +kubebuilder:validation:XIntOrString
// +kubebuilder:validation:MaxLength=32
// +kubebuilder:validation:XValidation:rule=`type(self) == int || self.matches('^[0-9]+([.][0-9]{1,9})?(([eE][+]?[0-9]{1,2})?( ?B)?| ?([kMGT]|[KMGT]i)B?)$')`,messageExpression=`self.matches('^-') ? 'must be a whole number of bytes, from 1 to 1Ti' : self.matches('[0-9 ]m$') ? 'm means milli; for megabytes write M or Mi' : self.matches('[0-9 ]KB?$') ? 'K is ambiguous; write k for 1000 bytes or Ki for 1024' : self.matches('b(its?)?$') ? 'b means bits, but sizes are bytes, such as 1500 or 64Ki' : 'must be bytes, such as 1500 or 64Ki'`
// +kubebuilder:validation:XValidation:rule=`type(self) == int ? self >= 1 && self <= 1099511627776 : !self.matches('^[0-9]+([.][0-9]{1,9})?(([eE][+]?[0-9]{1,2})?( ?B)?| ?([kMGT]|[KMGT]i)B?)$') || [quantity(self.replace(' ', "").replace('B', ""))].all(q, q.isGreaterThan(quantity('0')) && !q.isGreaterThan(quantity('1Ti')) && q.compareTo(quantity('0').add(int(q.asApproximateFloat() + 0.5))) == 0)`,message="must be a whole number of bytes, from 1 to 1Ti"
type Size string

const maxSize = 1 << 40

var (
	sizeSpelling = regexp.MustCompile(`^` + decimal + `((` + exponent + `)?( ?B)?| ?([kMGT]|[KMGT]i)B?)$`)
	sizePrefixes = map[string]int64{
		"": 1, "k": 1e3, "M": 1e6, "G": 1e9, "T": 1e12,
		"Ki": 1 << 10, "Mi": 1 << 20, "Gi": 1 << 30, "Ti": 1 << 40,
	}

	errSizeRange = errors.New("must be a whole number of bytes, from 1 to 1Ti")
	sizeHints    = []hint{
		{regexp.MustCompile(`^-`), errSizeRange.Error()},
		{regexp.MustCompile(`[0-9 ]m$`), "m means milli; for megabytes write M or Mi"},
		{regexp.MustCompile(`[0-9 ]KB?$`), "K is ambiguous; write k for 1000 bytes or Ki for 1024"},
		{regexp.MustCompile(`b(its?)?$`), "b means bits, but sizes are bytes, such as 1500 or 64Ki"},
		{regexp.MustCompile(``), "must be bytes, such as 1500 or 64Ki"},
	}
)

// ParseSize returns the bytes that text spells. Its error says what was probably
// meant, and leaves it to the caller to name the field and the text.
func ParseSize(text string) (int64, error) {
	if len(text) > maxSpelling {
		return 0, errTooLong
	}
	if !sizeSpelling.MatchString(text) {
		return 0, firstHint(sizeHints, text)
	}
	number, unit := splitNumber(text)
	size, ok := scale(number, sizePrefixes[strings.TrimSuffix(unit, "B")], maxSize)
	if !ok {
		return 0, errSizeRange
	}
	return size, nil
}

// Bytes returns the size, or zero if it is unset or invalid.
func (s Size) Bytes() int64 {
	size, _ := ParseSize(string(s))
	return size
}

// UnmarshalJSON reads a string or a number.
func (s *Size) UnmarshalJSON(data []byte) error { return unmarshalSpelling(data, s) }
