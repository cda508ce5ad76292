package admission_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

const ms = time.Millisecond

func refusalOf(t *testing.T, err error) Refusal {
	t.Helper()
	refusal, ok := errors.AsType[*Refusal](err)
	if !ok {
		t.Fatalf("got %v, want a refusal", err)
	}
	return *refusal
}

func TestTheEdgeIsAdmittedAndAStepPastItIsNot(t *testing.T) {
	for _, discipline := range disciplines {
		// A million bursts of 180 MB take an hour at 400 Gbit/s, and the rates fill it.
		link := Link{Rate: 400e9, Discipline: discipline, Rotation: time.Minute}
		flow := func(rate Rate, burst Size, bound time.Duration) Flow {
			return Flow{Buckets: []Bucket{{rate, burst}}, MaxPacket: 1500, Bound: bound, Count: 1e6}
		}
		if !admits(t, link, flow(400e3, 180e6, time.Hour)) {
			t.Errorf("%s refused a set on the edge", discipline)
		}
		for _, past := range []Flow{flow(400e3+1, 180e6, time.Hour), flow(400e3, 180e6+1, time.Hour), flow(400e3, 180e6, time.Hour-1)} {
			if admits(t, link, past) {
				t.Errorf("%s admitted %+v", discipline, past)
			}
		}
	}
}

func TestAPeakYearsAwayIsFound(t *testing.T) {
	// The flow outruns the link by one bit a second for 8 Gs, which queues a second's worth.
	flow := Flow{Buckets: []Bucket{{byteRate + 1, 1000}, {byteRate, 1e9 + 1000}}, Bound: time.Second}
	if got := delayOf(t, holding(t, Link{Rate: byteRate, Discipline: FIFO}, flow), flow); got != time.Second+1000 {
		t.Errorf("the worst case is %v, want 1.000001s", got)
	}
}

func TestPacketSizesInTheWorstCase(t *testing.T) {
	link := Link{Rate: byteRate, Discipline: StaticPriority}
	high := simple(byteRate/2, 100, 100, ms)
	low := func(smallest, largest Size) Flow {
		return Flow{Buckets: []Bucket{{1e6, 1000}}, MinPacket: smallest, MaxPacket: largest, Bound: 2 * ms}
	}
	for _, test := range []struct {
		name      string
		low       Flow
		high, own time.Duration
	}{
		{"with no minimum the last byte can be overtaken", low(0, 400), 500, 2200},
		{"a packet in transmission is not overtaken", low(400, 400), 500, 1800},
		{"with no maximum the whole burst blocks", low(0, 0), 1100, 2200},
		{"no packet is larger than the burst", low(0, 9000), 1100, 2200},
	} {
		ledger := holding(t, link, high, test.low)
		if got, own := delayOf(t, ledger, high), delayOf(t, ledger, test.low); got != test.high || own != test.own {
			t.Errorf("%s: the worst cases are %v and %v, want %v and %v", test.name, got, own, test.high, test.own)
		}
	}
}

func TestRefusalsGiveTheShortfall(t *testing.T) {
	link := Link{Rate: 8e6, Discipline: FIFO, ReservablePercent: 90}
	ledger := holding(t, link, simple(4e6, 4000, 1000, 5*ms))
	for _, test := range []struct {
		flow Flow
		want Refusal
		text string
	}{
		{
			simple(3.5e6, 100, 100, ms), Refusal{Cause: RateExceeded, Rate: 7.5e6, Reservable: 7.2e6},
			"the sustained rates would add up to 7.5Mbit/s, 300kbit/s more than the 7.2Mbit/s that can be reserved",
		},
		{
			simple(1e6, 3000, 1000, 50*ms), Refusal{Cause: BoundMissed, Bound: 5 * ms, Delay: 7 * ms},
			"a packet that may queue for 5ms could take 7ms, 2ms too long",
		},
		{
			simple(1e6, MaxSize, 1000, 50*ms), Refusal{Cause: BoundMissed, Bound: 5 * ms},
			"a packet that may queue for 5ms could take more than 24h0m0s",
		},
	} {
		if got := refusalOf(t, ledger.Admit(test.flow)); got != test.want || got.Error() != test.text {
			t.Errorf("got %+v: %s\nwant %+v: %s", got, got.Error(), test.want, test.text)
		}
	}
}

func TestPriorityTrafficTakesFromTheRate(t *testing.T) {
	link := Link{Rate: 1e6, Discipline: EDF, Priority: Bucket{1e3, 512}}
	if !admits(t, link, simple(999e3, 100, 100, time.Second)) || admits(t, link, simple(999e3+1, 100, 100, time.Second)) {
		t.Error("the flows do not get exactly what priority traffic leaves")
	}
}

func TestAnOverloadedLinkHasNoWorstCase(t *testing.T) {
	flow := Flow{Buckets: []Bucket{{MaxRate, MaxSize}}, Bound: ms, Count: MaxCount}
	ledger := holding(t, Link{Rate: 1, Discipline: EDF}, flow)
	_, delayed := ledger.Delay(flow)
	_, busy := ledger.BusyPeriod()
	if delayed || busy || refusalOf(t, ledger.Admit()).Cause != RateExceeded {
		t.Error("an overloaded link has a worst case")
	}
}

func TestALedgerDependsOnlyOnWhatItHolds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		link := drawLink(t)
		ledger := holding(t, link)
		var held []Flow
		for range 5 {
			for _, f := range drawFlows(t, link, link.Rate/2) {
				want := admits(t, link, append(slices.Clone(held), f)...)
				if err := ledger.Admit(f); (err == nil) != want {
					t.Fatalf("Admit gave %v, but a new ledger's verdict is %v", err, want)
				} else if want {
					held = append(held, f)
				}
			}
			if len(held) > 0 {
				i := between(t, 0, len(held)-1, "removed")
				if !ledger.Remove(held[i]) {
					t.Fatal("an admitted flow could not be removed")
				}
				held = slices.Delete(held, i, i+1)
			}
			fresh := holding(t, link, held...)
			for _, f := range held {
				if got, want := delayOf(t, ledger, f), delayOf(t, fresh, f); got != want || got > f.Bound {
					t.Fatalf("the worst case is %v, and %v in a new ledger, for a bound of %v", got, want, f.Bound)
				}
			}
		}
	})
}

func TestOnlyWhatIsHeldCanBeRemoved(t *testing.T) {
	flow := simple(1e6, 1000, 100, ms)
	ledger := holding(t, Link{Rate: 1e9, Discipline: EDF}, flow)
	two := flow
	two.Count = 2
	if ledger.Remove(two) || ledger.Remove(simple(1e6, 999, 100, ms)) || ledger.Remove(Flow{}) || ledger.Reserved() != 1e6 {
		t.Error("something that was not there was removed")
	}
	if !ledger.Remove(flow) || ledger.Remove(flow) || ledger.Reserved() != 0 {
		t.Error("the flow was not removed exactly once")
	}
	if _, known := ledger.Delay(flow); known {
		t.Error("a removed flow has a worst case")
	}
}

func TestValuesOutOfRangeAreErrors(t *testing.T) {
	for _, link := range []Link{
		{Discipline: FIFO},
		{Rate: MaxRate + 1, Discipline: FIFO},
		{Rate: 1},
		{Rate: 1, Discipline: RPQPlus},
		{Rate: 1, Discipline: RPQ, Rotation: -1},
		{Rate: 1, Discipline: FIFO, Blocking: -1},
		{Rate: 1, Discipline: FIFO, ReservablePercent: 101},
		{Rate: 1, Discipline: FIFO, Priority: Bucket{Rate: 1}},
		{Rate: 1, Discipline: FIFO, Ladder: Ladder{Bands: -1}},
		{Rate: 1, Discipline: EDF, Ladder: Ladder{Bands: 8}},
	} {
		if _, err := NewLedger(link); err == nil {
			t.Errorf("%+v was accepted", link)
		}
	}

	good := simple(1, 100, 100, time.Hour)
	ledger := holding(t, Link{Rate: MaxRate, Discipline: FIFO})
	for _, flow := range []Flow{
		{Bound: ms},
		simple(0, 1, 1, ms), simple(MaxRate+1, 1, 1, ms),
		simple(1, 0, 1, ms), simple(1, MaxSize+1, 1, ms), simple(1, 1, -1, ms),
		simple(1, 1, 1, 0), simple(1, 1, 1, MaxDuration+1),
		{Buckets: good.Buckets, Bound: ms, MinPacket: 2, MaxPacket: 1},
		{Buckets: good.Buckets, Bound: ms, Count: -1},
		{Buckets: good.Buckets, Bound: ms, Count: MaxCount},
	} {
		err := ledger.Admit(good, flow)
		if _, refused := errors.AsType[*Refusal](err); err == nil || refused || ledger.Reserved() != 0 {
			t.Errorf("%+v gave %v and left %d bit/s reserved", flow, err, ledger.Reserved())
		}
	}
}

func ExampleLedger() {
	ledger, err := NewLedger(Link{Rate: 20e6, Discipline: StaticPriority})
	if err != nil {
		panic(err)
	}
	urgent := Flow{Buckets: []Bucket{{Rate: 14e6, Burst: 40000}}, MaxPacket: 1500, Bound: 20 * time.Millisecond}
	patient := Flow{Buckets: []Bucket{{Rate: 5e6, Burst: 18000}}, MaxPacket: 1500, Bound: 40 * time.Millisecond}
	fmt.Println(ledger.Admit(urgent))
	fmt.Println(ledger.Delay(urgent))
	fmt.Println(ledger.Admit(patient))
	fmt.Println(ledger.Advise(patient).Bound)
	// Output:
	// <nil>
	// 16ms true
	// a packet that may queue for 40ms could take 77.333334ms, 37.333334ms too long
	// 77.333334ms
}
