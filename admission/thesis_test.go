package admission_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// schedulableShare is the experiment of Wrege's section 5.6.1: the percentage of
// the rates from 10 to 155 Mbit/s, for three groups, that a 155 Mbit/s link can
// schedule, out of those that it can carry.
func schedulableShare(t *testing.T, discipline Discipline, rotation time.Duration) float64 {
	const cell, floor, spare, steps = 53, 10e6, 125e6, 250
	link := Link{Rate: 155e6, Discipline: discipline, Rotation: rotation}
	fits := func(x, y, z float64) bool {
		flows := []Flow{
			simple(Rate(floor+x), 4000*cell, cell, 12*time.Millisecond),
			simple(Rate(floor+y), 2000*cell, cell, 24*time.Millisecond),
			simple(Rate(floor+z), 4000*cell, cell, 36*time.Millisecond),
		}
		for j := range flows {
			flows[j].MinPacket = cell
		}
		return admits(t, link, flows...)
	}
	// The region is a stack of slices, one for each first rate. Each is as wide as
	// the largest second rate, and the third can take all that is left.
	var volume float64
	for i := range steps {
		x := (float64(i) + 0.5) * spare / steps
		low, high := 0.0, spare-x
		for range 14 {
			if y := (low + high) / 2; fits(x, y, spare-x-y) {
				low = y
			} else {
				high = y
			}
		}
		if high < spare-x && fits(x, high, 0) {
			t.Fatalf("at %.0f and %.0f bit/s the third rate matters", floor+x, floor+high)
		}
		volume += low * (spare - x - low/2) * spare / steps
	}
	return 100 * volume / (spare * spare * spare / 6)
}

// The figures are a Monte Carlo recomputation of the experiment, good to ±0.4 before
// they were rounded to one decimal.
func TestSchedulableVolumesOfTheThesis(t *testing.T) {
	check := func(discipline Discipline, rotation time.Duration, want float64) {
		t.Run(fmt.Sprint(discipline, rotation), func(t *testing.T) {
			got := schedulableShare(t, discipline, rotation)
			t.Logf("%.1f%%", got)
			if math.Abs(got-want) > 0.45 {
				t.Errorf("%.1f%% is schedulable, want %.1f%%", got, want)
			}
		})
	}
	check(EDF, 0, 43.1)
	check(StaticPriority, 0, 5.2)
	check(FIFO, 0, 0)
	for _, column := range []struct {
		micros       int
		rpqPlus, rpq float64
	}{
		{12000, 10.7, 0}, {6000, 21.3, 1.2}, {4000, 26.9, 11}, {3000, 30.1, 18.5},
		{2000, 34, 26.7}, {1000, 38.4, 35}, {400, 41.4, 40.1}, {200, 42.5, 41.9},
	} {
		check(RPQPlus, time.Duration(column.micros)*time.Microsecond, column.rpqPlus)
		check(RPQ, time.Duration(column.micros)*time.Microsecond, column.rpq)
	}
}

// Under RPQ+ one inequality bounds the region, that of the third group's burst:
// (24ms + Δ)×ρ₁ + (12ms + Δ)×ρ₂ ≤ 36ms×155 Mbit/s − 10000 cells. EDF's has Δ = 0.
func TestSchedulableVolumesMatchTheirClosedForm(t *testing.T) {
	for _, micros := range []int{0, 200, 1000, 4000, 12000} {
		first, second := 24+float64(micros)/1000, 12+float64(micros)/1000
		room := 36*155 - 10000*53*8/1000.0 - 10*first - 10*second
		x, y := room/first, room/second
		want := 100 * x * y / 2 * (125 - (x+y)/3) / (125 * 125 * 125 / 6.0)
		discipline := RPQPlus
		if micros == 0 {
			discipline = EDF
		}
		if got := schedulableShare(t, discipline, time.Duration(micros)*time.Microsecond); math.Abs(got-want) > 0.02 {
			t.Errorf("Δ = %dµs: %.3f%% is schedulable, want %.3f%%", micros, got, want)
		}
	}
}
