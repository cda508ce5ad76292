package admission

import (
	"errors"
	"time"
)

// Ledger holds the flows of one link. It is not safe for concurrent use.
type Ledger struct{ link Link }

var errUnfinished = errors.New("admission: not implemented")

// NewLedger returns an empty ledger, or an error if the link is out of range.
func NewLedger(link Link) (*Ledger, error) { return &Ledger{link}, link.validate() }

// Admit adds all the flows if every bound on the link then holds. Otherwise it
// changes nothing and returns a [*Refusal], or another error for a flow that is
// out of range. The schedule changes only if the one in force does not do.
// With no flows it tests what the ledger holds.
func (l *Ledger) Admit(flows ...Flow) error { return errUnfinished }

// Add adds flows without a test, as for reservations that already exist. It
// fails, changing nothing, only for a flow that is out of range.
func (l *Ledger) Add(flows ...Flow) error { return errUnfinished }

// Remove takes out Count copies of a flow, and reports whether they were there.
// What stays keeps its bounds under the schedule in force.
func (l *Ledger) Remove(flow Flow) bool { return false }

// Prefer puts in force a schedule that an earlier ledger chose, so that whatever
// that one admitted is admitted again. One that the link cannot run is ignored.
func (l *Ledger) Prefer(schedule Schedule) {}

// Schedule returns the schedule in force. After Add or Prefer it is proven only
// once Admit has succeeded.
func (l *Ledger) Schedule() Schedule { return Schedule{} }

// Class returns the class, from 1, of the ledger's flows with this bound: under
// RPQ and RPQPlus the bound in whole units of Δ, and otherwise its rank.
func (l *Ledger) Class(bound time.Duration) int64 { return 0 }

// Delay returns the worst-case delay of one of the ledger's flows under the
// schedule in force, or false if it is over MaxDuration or unbounded.
func (l *Ledger) Delay(flow Flow) (time.Duration, bool) { return 0, false }

// BusyPeriod returns the longest time for which the flows and the priority
// traffic can keep the link busy, or false if it is over MaxDuration or unbounded.
func (l *Ledger) BusyPeriod() (time.Duration, bool) { return 0, false }

// Reserved returns the sum of the flows' sustained rates.
func (l *Ledger) Reserved() Rate { return 0 }

// Advise says what Admit would take in place of a flow that it refuses. It
// changes nothing, and costs about a hundred tests.
func (l *Ledger) Advise(flow Flow) Advice { return Advice{} }

// Advice holds changes to a refused flow, each of which is enough by itself and
// has been tested. A field is zero if no such change helps.
type Advice struct {
	// Bound is the tightest longer bound that fits.
	Bound time.Duration
	// Rate is the largest rate that fits, for each copy, when the slowest bucket
	// is lowered to it.
	Rate Rate
	// Burst is the largest burst that fits, for each copy, when every larger one
	// is lowered to it. It holds at least one largest packet.
	Burst Size
	// Count is the largest number of copies that fits.
	Count int64
}

// Cause is the kind of a refusal.
type Cause string

// The causes of a refusal.
const (
	// RateExceeded means that the sustained rates pass the reservable share.
	RateExceeded Cause = "RateExceeded"
	// BoundMissed means that a packet could be late.
	BoundMissed Cause = "BoundMissed"
	// BandsExceeded means that the classes or the busy period outgrow the ladder.
	BandsExceeded Cause = "BandsExceeded"
)

// Refusal is the error that says why flows do not fit. Its text is a clause to
// follow the link's name.
type Refusal struct {
	Cause Cause
	// Rate is the sum of sustained rates asked for and Reservable is the cap, for
	// RateExceeded.
	Rate, Reservable Rate
	// Bound is a bound that would be missed, the newcomer's or another flow's, and
	// Delay is that flow's worst case (zero if over MaxDuration), for BoundMissed.
	Bound, Delay time.Duration
	// Bands is how many the flows need, or zero if no number is enough, and
	// AvailableBands is how many there are, for BandsExceeded.
	Bands, AvailableBands int64
}

func (r *Refusal) Error() string { return string(r.Cause) }

// After returns the flow as it leaves a queue that delays it by at most delay:
// each burst grows by what its bucket lets through in that time.
func (f Flow) After(delay time.Duration) Flow { return f }

// Combine returns one flow, with no bound, whose traffic is that of all the
// flows as they leave one link together. line is the link's rate, with a burst of
// the most that it sends at once (at least its largest packet), or zero for no cap.
func Combine(line Bucket, flows ...Flow) (Flow, error) { return Flow{}, errUnfinished }

// FIFODelay returns the worst-case delay of the flows, whose bounds it ignores,
// in a FIFO queue with the link's rate, blocking, priority traffic and reservable
// share. The error is a [*Refusal] if they overload it.
func FIFODelay(link Link, flows ...Flow) (time.Duration, error) { return 0, errUnfinished }
