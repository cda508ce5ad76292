package v1alpha1

import (
	"errors"
	"regexp"
	"time"
	"unicode/utf8"
)

// Duration is a length of time as Go writes it, such as 250us, 5ms or 1.5s. Only
// zero needs no unit.
//
// +kubebuilder:validation:Type=""
// +kubebuilder:validation:XIntOrString
// +kubebuilder:validation:MaxLength=32
// +kubebuilder:validation:XValidation:rule=`type(self) == int ? self == 0 : self.matches('^(0|(([0-9]+([.][0-9]*)?|[.][0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$')`,messageExpression=`(type(self) == int ? self < 0 : self.startsWith('-')) ? 'must not be negative' : type(self) == int || self.matches('^[0-9.]+$') ? 'needs a unit, as in 250us or 5ms' : 'must be a duration, such as 250us, 5ms or 1.5s'`
type Duration string

var (
	durationSpelling = regexp.MustCompile(`^(0|(([0-9]+([.][0-9]*)?|[.][0-9]+)(ns|us|µs|μs|ms|s|m|h))+)$`)

	durationHints = []hint{
		{regexp.MustCompile(`^-`), "must not be negative"},
		{regexp.MustCompile(`^[0-9.]+$`), "needs a unit, as in 250us or 5ms"},
		{regexp.MustCompile(``), "must be a duration, such as 250us, 5ms or 1.5s"},
	}
)

// ParseDuration returns the time that text spells, which is never negative. Its
// error leaves it to the caller to name the field and the text.
func ParseDuration(text string) (time.Duration, error) {
	if utf8.RuneCountInString(text) > maxSpelling {
		return 0, errTooLong
	}
	if !durationSpelling.MatchString(text) {
		return 0, firstHint(durationHints, text)
	}
	duration, err := time.ParseDuration(text)
	if err != nil {
		return 0, errors.New("is too long a time")
	}
	return duration, nil
}

// Duration returns the time, or zero if it is unset or invalid.
func (d Duration) Duration() time.Duration {
	duration, _ := ParseDuration(string(d))
	return duration
}

// UnmarshalJSON reads a string or a number.
func (d *Duration) UnmarshalJSON(data []byte) error { return unmarshalSpelling(data, d) }
