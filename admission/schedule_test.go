package admission_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

var kernelLadder = Ladder{Bands: 446, MinRotation: 10 * time.Microsecond, Margin: ms}

func drawLadder(t *rapid.T) Link {
	link := drawLink(t)
	link.Discipline = RPQPlus
	link.Ladder = Ladder{between(t, 2, 120, "bands"), between[time.Duration](t, 0, 500, "least"), between[time.Duration](t, 0, 2000, "margin")}
	if between(t, 0, 3, "fixed") > 0 {
		link.Rotation = 0
	}
	return link
}

func checkSchedule(t *rapid.T, link Link, ledger *Ledger, flows []Flow) {
	schedule := ledger.Schedule()
	brute := bruteForce{under(link, schedule.Discipline, schedule.Rotation), flows}
	if !brute.schedulable() {
		t.Fatalf("%+v misses a bound\n%+v", schedule, brute)
	}
	classes := map[int64]time.Duration{}
	for _, f := range flows {
		class := ledger.Class(f.Bound)
		if level, seen := classes[class]; class < 1 || seen && level != brute.level(f) {
			t.Fatalf("%+v: a bound of %v has class %d", schedule, f.Bound, class)
		}
		classes[class] = brute.level(f)
	}
	if schedule.Intervals < 1 || len(classes)*schedule.Intervals > link.Ladder.Bands {
		t.Fatalf("%+v with %d classes does not fit %+v", schedule, len(classes), link.Ladder)
	}
	if schedule.Discipline == StaticPriority {
		return
	}
	covered := time.Duration(schedule.Intervals)*schedule.Rotation - link.Ladder.Margin - 1
	if covered < 0 || brute.backlogged(covered) {
		t.Fatalf("a busy period can outlast %+v\n%+v", schedule, brute)
	}
	if link.Rotation > 0 && schedule.Rotation != link.Rotation || link.Rotation == 0 && schedule.Rotation < link.Ladder.MinRotation {
		t.Fatalf("%+v is not allowed on %+v", schedule, link)
	}
}

func TestTheLadderCanRunWhatItAdmitsAndAdmitsItAgain(t *testing.T) {
	rotating := outcomes{}
	rapid.Check(t, func(t *rapid.T) {
		link := drawLadder(t)
		ledger := holding(t, link)
		var held []Flow
		for _, f := range drawFlows(t, under(link, RPQPlus, 400), link.Rate-link.Priority.Rate) {
			before, all := ledger.Schedule(), append(slices.Clone(held), f)
			if err := ledger.Admit(f); err == nil {
				held = all
				checkSchedule(t, link, ledger, held)
			} else if admits(t, under(link, StaticPriority, 0), all...) {
				t.Fatalf("static priority admits what the ladder refuses: %v", err)
			} else if ledger.Schedule() != before {
				t.Fatal("a refusal changed the schedule")
			}
		}
		for len(held) > 0 {
			inForce := ledger.Schedule()
			rotating[inForce.Rotation > 0]++
			restarted := holding(t, link)
			restarted.Prefer(inForce)
			for _, f := range slices.Backward(held) {
				if err := restarted.Admit(f); err != nil {
					t.Fatalf("after a restart: %v", err)
				}
			}
			if restarted.Schedule() != inForce {
				t.Fatalf("%+v became %+v after a restart", inForce, restarted.Schedule())
			}
			checkSchedule(t, link, ledger, held)
			ledger.Remove(held[0])
			held = held[1:]
		}
	})
	rotating.requireBoth(t)
}

func TestTheLadderAdmitsAPairThatFIFOAndStaticPriorityRefuse(t *testing.T) {
	link := Link{Rate: 20e6, Discipline: RPQPlus, Blocking: 7538, Priority: Bucket{20e3, 512}, Ladder: kernelLadder}
	pair := []Flow{simple(14e6, 36000, 1538, 20*ms), simple(4.8e6, 13000, 1538, 40*ms)}
	if admits(t, under(link, FIFO, 0), pair...) || admits(t, under(link, StaticPriority, 0), pair...) {
		t.Error("the pair is too easy")
	}
	ledger := holding(t, link)
	if err := ledger.Admit(pair...); err != nil {
		t.Fatal(err)
	}
	// The busy period is 387ms, and two classes leave 223 intervals for it.
	if got, want := ledger.Schedule(), (Schedule{RPQPlus, 2 * ms, 223}); got != want {
		t.Errorf("the schedule is %+v, want %+v", got, want)
	}
	if urgent, patient := ledger.Class(20*ms), ledger.Class(40*ms); urgent != 10 || patient != 20 {
		t.Errorf("the classes are %d and %d, want 10 and 20", urgent, patient)
	}

	got := refusalOf(t, holding(t, under(link, RPQPlus, ms)).Admit(pair...))
	if want := (Refusal{Cause: BandsExceeded, Bands: 2 * 388, AvailableBands: 446}); got != want {
		t.Errorf("with Δ fixed at 1ms the refusal is %+v, want %+v", got, want)
	}
}

func TestAFullLadderFallsBackToStaticPriority(t *testing.T) {
	for _, rotation := range []time.Duration{0, ms} {
		ledger := holding(t, Link{Rate: 8e6, Discipline: RPQPlus, Rotation: rotation, Ladder: kernelLadder})
		if err := ledger.Admit(simple(4e6, 1000, 1000, 5*ms), simple(4e6, 1000, 1000, 9*ms)); err != nil {
			t.Fatal(err)
		}
		if got := ledger.Schedule(); got != (Schedule{StaticPriority, 0, 1}) || ledger.Class(9*ms) != 2 {
			t.Errorf("a link that may never be idle has the schedule %+v", got)
		}
	}
}

func TestStaticPriorityNeedsABandForEachBound(t *testing.T) {
	ledger := holding(t, Link{Rate: 1e9, Discipline: StaticPriority, Ladder: Ladder{Bands: 2}})
	if err := ledger.Admit(simple(1, 1, 1, ms), simple(1, 1, 1, 2*ms), simple(2, 2, 2, 2*ms)); err != nil {
		t.Fatal(err)
	}
	if got := refusalOf(t, ledger.Admit(simple(1, 1, 1, 3*ms))); got.Error() != "the flows would need 3 bands, and there are 2" {
		t.Errorf("the refusal is: %s", got.Error())
	}
}

func TestAScheduleThatTheLinkCannotRunIsNotPreferred(t *testing.T) {
	link := Link{Rate: 1e9, Discipline: RPQPlus, Ladder: kernelLadder}
	for _, test := range []struct {
		link     Link
		schedule Schedule
	}{
		{link, Schedule{Discipline: FIFO}},
		{link, Schedule{Discipline: RPQPlus, Rotation: 9 * time.Microsecond}},
		{under(link, RPQPlus, ms), Schedule{Discipline: RPQPlus, Rotation: 2 * ms}},
		{under(link, FIFO, 0), Schedule{Discipline: StaticPriority}},
	} {
		ledger := holding(t, test.link)
		ledger.Prefer(test.schedule)
		if err := ledger.Admit(simple(1e6, 1000, 1000, 10*ms)); err != nil {
			t.Fatal(err)
		}
		if got := ledger.Schedule(); got.Discipline == test.schedule.Discipline && got.Rotation == test.schedule.Rotation {
			t.Errorf("%+v runs %+v", test.link, got)
		}
	}
}
