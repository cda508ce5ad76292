package sched_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dueline/dueline/internal/sched"
)

// alone serves an aggregate that has the link to itself.
func alone(a *sched.Aggregate) sched.Scheduler {
	a.Rate = linkRate
	return sched.NewReservedRate(newLink(sched.Flow{Aggregate: a}), sched.NewFIFO())
}

func TestTheLagCarriesTheFirstRateClockAlongThePath(t *testing.T) {
	joining := sched.Flow{Rate: linkRate / 10, Aggregate: &sched.Aggregate{Rate: linkRate}, Joins: true}
	for name, first := range map[string]sched.Scheduler{
		"VirtualClock": sched.NewVirtualClock(newLink(sched.Flow{Rate: linkRate / 10})),
		"ReservedRate": sched.NewReservedRate(newLink(joining), sched.NewFIFO()),
	} {
		arrivals := []arrival{{size: 100}, {size: 100}}
		transmit(first, arrivals)
		// They leave at 100 and 200 with clocks of 1000 and 2000. The next link's own
		// clock is an hour ahead, and it takes another 100 for each.
		for i, a := range arrivals {
			arrivals[i] = arrival{at: a.left + time.Hour, size: a.size, lag: a.stamped}
		}
		transmit(alone(&sched.Aggregate{Coordinated: true}), arrivals)
		if got, want := [2]time.Duration{arrivals[0].stamped, arrivals[1].stamped}, [2]time.Duration{-800 * us, -1700 * us}; got != want {
			t.Errorf("%s: the lags are %v, want %v", name, got, want)
		}
	}
}

func TestFIFOAggregationIgnoresTheLag(t *testing.T) {
	arrivals := []arrival{{size: 10}, {size: 10, lag: time.Second}, {size: 10, lag: time.Minute}}
	for coordinated, want := range map[bool][]int{false: {0, 1, 2}, true: {2, 1, 0}} {
		if got := transmit(alone(&sched.Aggregate{Coordinated: coordinated}), arrivals); !slices.Equal(got, want) {
			t.Errorf("coordinated %v: got %v, want %v", coordinated, got, want)
		}
	}
}

// disorder plays random lags through a multi-queue. It returns the most by which a
// packet that was sent had a later key than one that waited, and whether equal keys
// kept their order.
func disorder(t *testing.T, seed int, options sched.MultiQueue) (worst time.Duration, stable bool, usage sched.QueueUsage) {
	t.Helper()
	random := seeded(seed)
	arrivals := traffic(random, 150, 1, 1, 1.2)
	for i := range arrivals {
		arrivals[i].lag = time.Duration(random.IntN(200)-100) * 10 * us
	}
	bundle := &sched.Aggregate{Coordinated: true, MultiQueue: options}
	order := transmit(alone(bundle), arrivals)
	if len(order) != len(arrivals) {
		t.Fatalf("seed %d: %d of %d packets were sent", seed, len(order), len(arrivals))
	}
	stable = true
	for n, i := range order {
		for _, j := range order[n+1:] {
			if sent, passed := &arrivals[i], &arrivals[j]; passed.at <= sent.left-sent.cost() {
				by := (sent.at - sent.lag) - (passed.at - passed.lag)
				worst, stable = max(worst, by), stable && (by != 0 || i < j)
			}
		}
	}
	return worst, stable, bundle.Usage()
}

func TestMultiQueueStraysFromExactOrderByNoMoreThanDelta(t *testing.T) {
	const delta = 100 * us
	queues := map[string]uint64{}
	for name, options := range map[string]sched.MultiQueue{
		"plain":    {},
		"insert":   {InsertShort: true},
		"skip":     {SkipSearch: true},
		"fixed":    {Delta: delta},
		"adaptive": {Delta: delta, Adaptive: true},
		"all":      {Delta: delta, Adaptive: true, InsertShort: true},
	} {
		for seed := range 50 {
			worst, stable, usage := disorder(t, seed, options)
			limit := options.Delta
			if options.Adaptive {
				limit *= time.Duration(usage.Most)
			}
			if worst > limit || limit == 0 && !stable {
				t.Fatalf("%s, seed %d: out of order by %v with a limit of %v; ties in order: %v", name, seed, worst, limit, stable)
			}
			queues[name] += usage.Sum
		}
	}
	for _, pair := range [][2]string{{"insert", "plain"}, {"fixed", "plain"}, {"adaptive", "fixed"}, {"all", "adaptive"}} {
		if queues[pair[0]] >= queues[pair[1]] {
			t.Errorf("%s needs no fewer queues than %s: %v", pair[0], pair[1], queues)
		}
	}
}

func TestSkipSearchFinishesARunThatIsOutOfOrder(t *testing.T) {
	// The keys 100 and 95 share a queue. Key 50 comes while the first is being sent.
	arrivals := []arrival{{size: 10, lag: -100 * us}, {size: 10, lag: -95 * us}, {at: us, size: 10, lag: -49 * us}}
	for skip, want := range map[bool][]int{false: {0, 2, 1}, true: {0, 1, 2}} {
		bundle := &sched.Aggregate{Coordinated: true, MultiQueue: sched.MultiQueue{Delta: 10 * us, SkipSearch: skip}}
		if got := transmit(alone(bundle), arrivals); !slices.Equal(got, want) {
			t.Errorf("SkipSearch %v: got %v, want %v", skip, got, want)
		}
	}
}

func TestAnAggregateGoesFirstWithinItsRateAndBorrowsForFree(t *testing.T) {
	bundle := &sched.Aggregate{Rate: linkRate / 4, Burst: 75}
	link := newLink(sched.Flow{Aggregate: bundle}, sched.Flow{})
	var arrivals []arrival
	for _, flow := range []int{1, 1, 1, 1, 0, 0, 0, 0, 0} {
		arrivals = append(arrivals, arrival{flow: flow, size: 100})
	}
	arrivals = append(arrivals, arrival{at: 900 * us, flow: 1, size: 100}, arrival{at: 900 * us, size: 100})
	// Tokens: 75 at 0, 0 at 100, -75 at 200, 0 at 500, -75 at 600. It borrows at 700
	// and 800, and is back at 0 by 900.
	want := []int{4, 5, 0, 1, 2, 6, 3, 7, 8, 10, 9}
	if got := transmit(sched.NewReservedRate(link, sched.NewFIFO()), arrivals); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAggregatesTakeTurns(t *testing.T) {
	for _, burst := range []sched.Size{0, 1000} {
		link := newLink(sched.Flow{Aggregate: &sched.Aggregate{Rate: 1, Burst: burst}}, sched.Flow{Aggregate: &sched.Aggregate{Rate: 1, Burst: burst}})
		arrivals := []arrival{{size: 1}, {size: 1}, {size: 1}, {flow: 1, size: 1}, {flow: 1, size: 1}, {flow: 1, size: 1}}
		order := transmit(sched.NewReservedRate(link, sched.NewFIFO()), arrivals)
		for i := 0; i < len(arrivals); i += 2 {
			if arrivals[order[i]].flow == arrivals[order[i+1]].flow {
				t.Errorf("with a burst of %d the order is %v", burst, order)
			}
		}
	}
}
