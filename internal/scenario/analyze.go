package scenario

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dueline/dueline/admission"
)

// advisedRefusals is how many of a link's refusals say what would fit. Finding
// that out takes about a hundred times as long as the refusal.
const advisedRefusals = 25

// Analysis is what admission makes of a scenario. Its lists are in the order of
// the scenario's.
type Analysis struct {
	Links []Load
	Flows []Verdict
}

// Load is what a link ends up carrying.
type Load struct {
	// Reserved is the sum of the admitted flows' sustained rates.
	Reserved admission.Rate
	// Aggregates has the class of each aggregate on a link that is not rate-based.
	// The classes have room for refused members too, since a simulation runs them.
	Aggregates map[*Aggregate]admission.Bucket
}

// Hop is how one link of its path schedules a flow.
type Hop struct {
	// Bound picks the flow's class: it is EDF's deadline, static priority's rank and
	// RPQ's number of rotations.
	Bound time.Duration
	// Rate is that of one copy's guaranteed rate clock.
	Rate admission.Rate
}

// Verdict is the decision on one flow, with all its copies.
type Verdict struct {
	Admitted bool
	// Delay is the flow's worst case from end to end, beside all the flows that
	// were admitted. It is zero for a refused flow or a plain rate limit.
	Delay time.Duration
	// Hops follows the path of any flow with a bound, admitted or not.
	Hops []Hop
	// Reason explains a refusal.
	Reason string
	// Advice is what would have fitted when the flow was refused. Its bound is
	// from end to end.
	Advice admission.Advice
}

// Schedulable reports whether every flow was admitted.
func (a *Analysis) Schedulable() bool {
	for _, verdict := range a.Flows {
		if !verdict.Admitted {
			return false
		}
	}
	return true
}

// Analyze admits the flows in order, each beside those admitted before it.
func (s *Scenario) Analyze(ctx context.Context) (*Analysis, error) {
	analysis := &Analysis{Links: make([]Load, len(s.Links)), Flows: make([]Verdict, len(s.Flows))}
	requests := make([][]request, len(s.Links))
	for i, flow := range s.Flows {
		if flow.Bound == 0 {
			analysis.Flows[i].Admitted = true
			continue
		}
		flow.Bound -= s.Links[flow.Path[0]].Latency()
		analysis.Flows[i].Hops = []Hop{{max(flow.Bound, time.Nanosecond), flow.SustainedRate()}}
		requests[flow.Path[0]] = append(requests[flow.Path[0]], request{flow, &analysis.Flows[i]})
	}
	for i, link := range s.Links {
		ledger, err := admission.NewLedger(link.Link)
		if err == nil {
			desk := desk{link: link, ledger: ledger, holders: map[time.Duration]string{}}
			err = desk.serve(ctx, requests[i])
		}
		if err != nil {
			return nil, fmt.Errorf("link %s: %w", link.Name, err)
		}
		analysis.Links[i].Reserved = ledger.Reserved()
	}
	return analysis, nil
}

// request is a flow whose bound is what is left for the queue.
type request struct {
	Flow
	verdict *Verdict
}

// desk decides the requests for one link.
type desk struct {
	link   Link
	ledger *admission.Ledger
	// holders names the first admitted flow with each bound.
	holders  map[time.Duration]string
	refusals int
}

func (d *desk) serve(ctx context.Context, requests []request) error {
	// Any part of a schedulable set is schedulable, so a batch that fits as a whole
	// would have been admitted one by one. Batches grow while they fit.
	for rest, size := requests, 1; len(rest) > 0; {
		if err := ctx.Err(); err != nil {
			return err
		}
		batch := rest[:min(size, len(rest))]
		refusal, fits, err := d.admit(batch)
		switch {
		case err != nil:
			return err
		case fits:
			rest, size = rest[len(batch):], 2*len(batch)
		case len(batch) > 1:
			size = len(batch) / 2
		default:
			d.refuse(batch[0], refusal)
			rest, size = rest[1:], 1
		}
	}
	for _, r := range requests {
		if err := ctx.Err(); err != nil {
			return err
		}
		if r.verdict.Admitted {
			delay, bounded := d.ledger.Delay(r.Flow.Flow)
			if !bounded {
				return fmt.Errorf("flow %s was admitted but has no worst case", r.Name)
			}
			r.verdict.Delay = delay + d.link.Latency()
		}
	}
	return nil
}

// admit gives no refusal for a flow that has no time left to queue.
func (d *desk) admit(batch []request) (refusal *admission.Refusal, fits bool, err error) {
	flows := make([]admission.Flow, len(batch))
	for i, r := range batch {
		if r.Bound <= 0 {
			return nil, false, nil
		}
		flows[i] = r.Flow.Flow
	}
	if err := d.ledger.Admit(flows...); errors.As(err, &refusal) {
		return refusal, false, nil
	} else if err != nil {
		return nil, false, err
	}
	for _, r := range batch {
		r.verdict.Admitted = true
		if d.holders[r.Bound] == "" {
			d.holders[r.Bound] = r.Name
		}
	}
	return nil, true, nil
}

func (d *desk) refuse(r request, refusal *admission.Refusal) {
	if d.refusals++; d.refusals <= advisedRefusals {
		flow := r.Flow.Flow
		flow.Bound = max(flow.Bound, time.Nanosecond)
		advice := d.ledger.Advise(flow)
		if r.Bound <= 0 {
			advice = admission.Advice{Bound: advice.Bound}
		}
		if advice.Bound > 0 {
			advice.Bound += d.link.Latency()
		}
		r.verdict.Advice = advice
	}
	r.verdict.Reason = "on link " + d.link.Name + ", " + d.shortfall(r, refusal) + describe(r.verdict.Advice)
}
