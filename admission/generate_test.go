package admission_test

import (
	"flag"
	"os"
	"testing"
	"time"

	"pgregory.net/rapid"

	. "github.com/dueline/dueline/admission" //nolint:revive // The tests use only what is exported.
)

// TestMain seeds the properties. The command line can still choose otherwise.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "300", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

var disciplines = []Discipline{FIFO, StaticPriority, EDF, RPQ, RPQPlus}

// byteRate sends one byte each nanosecond.
const byteRate Rate = 8e9

// between draws evenly, where rapid's own ranges favour their ends.
func between[T ~int64 | ~int](t *rapid.T, low, high T, label string) T {
	mixed := rapid.Uint64().Draw(t, label) * 0x9e3779b97f4a7c15
	return low + T((mixed^mixed>>32)%uint64(high-low+1))
}

func chance(t *rapid.T, label string) bool { return rapid.Bool().Draw(t, label) }

// drawLink draws a link whose times are of the order of microseconds.
func drawLink(t *rapid.T) Link {
	link := Link{
		Rate:       byteRate,
		Discipline: disciplines[between(t, 0, len(disciplines)-1, "discipline")],
		Rotation:   between[time.Duration](t, 50, 3000, "rotation"),
	}
	if chance(t, "blocked") {
		link.Blocking = between[Size](t, 1, 600, "blocking")
	}
	if chance(t, "overtaken") {
		link.Priority = Bucket{between(t, byteRate/1000, byteRate/10, "priority rate"), between[Size](t, 1, 300, "priority burst")}
	}
	return link
}

// drawFlows draws flows whose sustained rates add up to at most load.
func drawFlows(t *rapid.T, link Link, load Rate) []Flow {
	flows := make([]Flow, between(t, 1, 5, "flows"))
	aligned := chance(t, "aligned")
	for i := range flows {
		f := &flows[i]
		f.Count = between[int64](t, 1, 2, "count")
		f.MaxPacket = between[Size](t, 1, 500, "max packet")
		f.MinPacket = []Size{0, between(t, 1, f.MaxPacket, "min packet"), f.MaxPacket}[between(t, 0, 2, "min")]
		f.Bound = between[time.Duration](t, 500, 16000, "bound")
		if aligned {
			f.Bound = f.Bound.Truncate(link.Rotation) + link.Rotation
		}
		if i > 0 && between(t, 0, 4, "shares a bound") == 0 {
			f.Bound = flows[i-1].Bound
		}
		share := load / Rate(len(flows)) / Rate(f.Count)
		slowest := Bucket{between(t, share/4, share, "rate"), f.MaxPacket + between[Size](t, 0, 2000, "burst")}
		f.Buckets = []Bucket{slowest}
		for range between(t, 0, 2, "peaks") {
			f.Buckets = append(f.Buckets, Bucket{
				between(t, slowest.Rate, max(slowest.Rate, link.Rate), "peak rate"), between(t, f.MaxPacket, slowest.Burst+100, "peak burst"),
			})
		}
	}
	return flows
}

// drawSet draws a link at an awkward rate, with flows that may all but fill it.
func drawSet(t *rapid.T) (Link, []Flow) {
	link := drawLink(t)
	link.Rate = between(t, byteRate/2, 2*byteRate, "link rate")
	return link, drawFlows(t, link, link.Rate-link.Priority.Rate)
}

type fataler interface {
	Helper()
	Fatal(args ...any)
}

// holding returns a ledger with the flows added, untested.
func holding(t fataler, link Link, flows ...Flow) *Ledger {
	t.Helper()
	ledger, err := NewLedger(link)
	if err != nil {
		t.Fatal(err)
	}
	if err := ledger.Add(flows...); err != nil {
		t.Fatal(err)
	}
	return ledger
}

func admits(t fataler, link Link, flows ...Flow) bool {
	t.Helper()
	return holding(t, link, flows...).Admit() == nil
}

func delayOf(t fataler, ledger *Ledger, flow Flow) time.Duration {
	t.Helper()
	delay, bounded := ledger.Delay(flow)
	if !bounded {
		t.Fatal("no worst case for ", flow)
	}
	return delay
}

func under(link Link, discipline Discipline, rotation time.Duration) Link {
	link.Discipline, link.Rotation = discipline, rotation
	return link
}

func simple(rate Rate, burst, packet Size, bound time.Duration) Flow {
	return Flow{Buckets: []Bucket{{rate, burst}}, MaxPacket: packet, Bound: bound}
}
