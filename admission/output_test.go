package admission_test

import (
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

func TestBurstsGrowByTheDelayRoundedUp(t *testing.T) {
	flow := Flow{Buckets: []Bucket{{8e6, 1500}, {1001, 9000}}, Bound: ms, Count: 3}
	want := Flow{Buckets: []Bucket{{8e6, 3500}, {1001, 9001}}, MaxPacket: 1500, Bound: ms, Count: 3}
	if got := flow.After(2 * ms); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if flow.Buckets[0].Burst != 1500 {
		t.Error("the original changed")
	}
	if _, err := FIFODelay(Link{Rate: MaxRate}, simple(MaxRate, 1, 1, 0).After(MaxDuration)); err == nil {
		t.Error("a burst past the limit was cut down to it")
	}
}

func TestACombinedFlowIsTheSumCappedByTheLine(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		link, flows := drawSet(t)
		line := Bucket{link.Rate, 500}
		capped := chance(t, "capped")
		if !capped {
			line = Bucket{}
		}
		combined, err := Combine(line, flows...)
		if err != nil {
			t.Fatal(err)
		}
		brute, times := bruteForce{Link: link}, append(corners(combined), rat(time.Hour))
		for _, f := range flows {
			times = append(times, corners(f)...)
		}
		for _, at := range times {
			want := rat(0)
			for _, f := range flows {
				want = add(want, brute.arrivals(f, at))
			}
			if capped {
				want = least(want, brute.arrivals(Flow{Buckets: []Bucket{line}}, at))
			}
			if got := brute.arrivals(combined, at); got.Cmp(want) != 0 {
				t.Fatalf("at %v the traffic is %v, want %v", at, got, want)
			}
		}
	})
}

func TestASwitchPortQueuesOnlyWhatItsSendersCanDeliver(t *testing.T) {
	port, flow := Link{Rate: 8e6}, simple(2e6, 31000, 1000, 0)
	sender, err := Combine(Bucket{Rate: 8e6, Burst: 1}, flow)
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		name  string
		flows []Flow
		want  time.Duration
	}{
		{"nothing", nil, 0},
		{"a burst at once", []Flow{flow}, 31 * ms},
		{"one sender at the port's rate", []Flow{sender}, ms},
		{"two senders, each at that rate for 40ms", []Flow{sender, sender}, 42 * ms},
	} {
		if got, err := FIFODelay(port, test.flows...); err != nil || got != test.want {
			t.Errorf("%s: got %v, %v; want %v", test.name, got, err, test.want)
		}
	}
	if _, err := FIFODelay(port, flow, flow, flow, flow, flow); refusalOf(t, err).Cause != RateExceeded {
		t.Errorf("an overloaded port gave %v", err)
	}
	if _, err := Combine(Bucket{}); err == nil {
		t.Error("no flows were combined")
	}
}
