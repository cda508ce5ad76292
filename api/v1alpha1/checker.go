package v1alpha1

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	metavalidation "k8s.io/apimachinery/pkg/apis/meta/v1/validation"
	"k8s.io/apimachinery/pkg/util/validation/field"
)

const (
	maxPorts         = 64
	maxSelectorTerms = 64
	maxDuration      = time.Hour
)

// checker collects the errors in single fields. An unset field passes every check.
type checker struct{ errs field.ErrorList }

func (c *checker) invalid(path *field.Path, value any, detail string) {
	c.errs = append(c.errs, field.Invalid(path, value, detail))
}

func (c *checker) required(path *field.Path, present bool, detail string) {
	if !present {
		c.errs = append(c.errs, field.Required(path, detail))
	}
}

func (c *checker) atMost(path *field.Path, count, limit int) bool {
	if count > limit {
		c.errs = append(c.errs, field.TooMany(path, count, limit))
	}
	return count <= limit
}

func oneOf[T ~string](c *checker, path *field.Path, value T, allowed ...T) {
	if value != "" && !slices.Contains(allowed, value) {
		c.errs = append(c.errs, field.NotSupported(path, value, allowed))
	}
}

func (c *checker) between(path *field.Path, value *int32, least, most int32) {
	if value != nil && (*value < least || *value > most) {
		c.invalid(path, *value, fmt.Sprintf("must be from %d to %d", least, most))
	}
}

func (c *checker) ports(path *field.Path, ports []int32) {
	if !c.atMost(path, len(ports), maxPorts) {
		return
	}
	for i := range ports {
		c.between(path.Index(i), &ports[i], 1, 65535)
	}
}

func (c *checker) rate(path *field.Path, rate Rate) {
	if _, err := ParseRate(string(rate)); rate != "" && err != nil {
		c.invalid(path, rate, err.Error())
	}
}

// size returns the bytes, or zero if the field is unset or invalid.
func (c *checker) size(path *field.Path, size Size, limit int64, limitText string) int64 {
	bytes, err := ParseSize(string(size))
	switch {
	case size == "":
	case err != nil:
		c.invalid(path, size, err.Error())
	case bytes > limit:
		c.invalid(path, size, "must be at most "+limitText)
	default:
		return bytes
	}
	return 0
}

func (c *checker) duration(path *field.Path, duration Duration, least time.Duration, outOfRange string) {
	value, err := ParseDuration(string(duration))
	switch {
	case duration == "":
	case err != nil:
		c.invalid(path, duration, err.Error())
	case value < least || value > maxDuration:
		c.invalid(path, duration, outOfRange)
	}
}

// span is a required duration of any length.
func (c *checker) span(path *field.Path, duration Duration) {
	c.required(path, duration != "", "a duration, such as 20ms")
	if _, err := ParseDuration(string(duration)); duration != "" && err != nil {
		c.invalid(path, duration, err.Error())
	}
}

// cidr returns the range, or the zero Prefix if the field is unset or invalid.
func (c *checker) cidr(path *field.Path, text string) netip.Prefix {
	prefix, err := netip.ParsePrefix(text)
	switch {
	case text == "":
	case err != nil || prefix.Addr().Is4In6():
		c.invalid(path, text, "must be a CIDR, such as 10.0.0.0/24, 10.0.0.7/32 or 2001:db8::/32")
	case prefix != prefix.Masked():
		c.invalid(path, text, fmt.Sprintf("has bits set past its prefix; write %s for the network or %s for the one address",
			prefix.Masked(), netip.PrefixFrom(prefix.Addr(), prefix.Addr().BitLen())))
	default:
		return prefix
	}
	return netip.Prefix{}
}

func (c *checker) selector(path *field.Path, selector *metav1.LabelSelector) {
	if selector == nil ||
		!c.atMost(path.Child("matchLabels"), len(selector.MatchLabels), maxSelectorTerms) ||
		!c.atMost(path.Child("matchExpressions"), len(selector.MatchExpressions), maxSelectorTerms) {
		return
	}
	for i, term := range selector.MatchExpressions {
		if !c.atMost(path.Child("matchExpressions").Index(i).Child("values"), len(term.Values), maxSelectorTerms) {
			return
		}
	}
	errs := metavalidation.ValidateLabelSelector(selector, metavalidation.LabelSelectorValidationOptions{}, path)
	// They come in the random order of a map.
	slices.SortFunc(errs, func(a, b *field.Error) int { return strings.Compare(a.Error(), b.Error()) })
	c.errs = append(c.errs, errs...)
}
