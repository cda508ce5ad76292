package scenario

import (
	"fmt"
	"strings"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/internal/units"
)

// shortfall words a refusal, with delays from end to end.
func (d *desk) shortfall(r request, refusal *admission.Refusal) string {
	latency := d.link.Latency()
	if refusal == nil {
		return fmt.Sprintf("hostLatency and propagation take %v, which leaves nothing of the bound of %v", latency, r.Bound+latency)
	}
	if refusal.Cause != admission.BoundMissed || refusal.Delay == 0 {
		return refusal.Error()
	}
	victim := "a packet"
	if refusal.Bound != r.Bound {
		victim += " of " + d.holders[refusal.Bound]
	}
	return fmt.Sprintf("%s could take %v, %v over its bound of %v",
		victim, refusal.Delay+latency, refusal.Delay-refusal.Bound, refusal.Bound+latency)
}

// describe words advice as a clause to follow the shortfall.
func describe(advice admission.Advice) string {
	var options []string
	if advice.Bound > 0 {
		options = append(options, fmt.Sprintf("a bound of %v", advice.Bound))
	}
	if advice.Rate > 0 {
		options = append(options, "a rate up to "+units.FormatRate(int64(advice.Rate)))
	}
	if advice.Burst > 0 {
		options = append(options, "a burst up to "+units.FormatSize(int64(advice.Burst)))
	}
	if advice.Count > 0 {
		options = append(options, fmt.Sprintf("a count up to %d", advice.Count))
	}
	if len(options) == 0 {
		return ""
	}
	return "; it would fit with " + strings.Join(options, ", or ")
}
