package v1alpha1_test

import (
	"encoding/json"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/units"
)

// spellings holds the texts that mean each value, and those refused with each hint.
type spellings struct {
	accepted map[int64][]string
	refused  map[string][]string
}

var rates = spellings{
	accepted: map[int64][]string{
		100e6: {
			"100M", "100Mbit", "100Mbps", "100mbit", "100 Mbit/s", "0.1G", "100000k", "100000000", "1e8",
			"100000K", "100Mb/s", "100 M", "0.1gbit/s", "1E+8", "1e8 bps", "0100M",
		},
		1:         {"1", "1bit", "0.001k", "0.000000001G"},
		1_544_000: {"1.544M"},
		1 << 32:   {"4294967296", "4.294967296G"},
		400e9:     {"400G"},
		10e12:     {"10T", "1e13"},
	},
	refused: map[string][]string{
		"m means milli":         {"100m", "100 m", "0.5m"},
		"bytes to tc":           {"100mbps", "1 gbps"},
		"B means bytes":         {"100MB", "100MB/s", "100MBps", "100 kB/s", "100MiB/s"},
		"decimal prefixes":      {"100Mi", "1Gibit"},
		"from 1 to 10T":         {"0", "0M", "0.0", "-1", "-100M", "0.5", "1.0001k", "10000000000001", "11T", "1e99", "18446744073709551617"},
		"such as 64k":           {"", " ", "fast", "M", "1P", "1e3k", "1,000", "1_000", "0x10", "+1M", ".5M", "1.M", " 1M", "1M ", "1M\n", "１M", "NaN", "Inf", "1e999"},
		"at most 32 characters": {strings.Repeat("9", 33)},
	},
}

var sizes = spellings{
	accepted: map[int64][]string{
		1:       {"1", "1B"},
		1500:    {"1500", "1500B", "1500 B", "1.5k", "1.5kB", "15e2"},
		65536:   {"64Ki", "64KiB", "64 KiB", "0.0625Mi"},
		1 << 40: {"1Ti", "1024Gi"},
	},
	refused: map[string][]string{
		"m means milli":         {"100m"},
		"K is ambiguous":        {"64K", "64KB", "64 KB"},
		"b means bits":          {"64kb", "64Kib", "1Mbit", "8bits"},
		"from 1 to 1Ti":         {"0", "-1", "0.5", "0.1Ki", "1099511627777", "2Ti", "1e99"},
		"such as 1500":          {"", "big", "64ki", "1Pi", "1500 bytes", "1,500"},
		"at most 32 characters": {strings.Repeat("9", 33)},
	},
}

var durations = spellings{
	accepted: map[int64][]string{
		0:       {"0", "0s"},
		250_000: {"250us", "250µs", "250μs", "0.25ms", ".25ms", "250000ns"},
		90e9:    {"1m30s", "1.5m", "90s"},
	},
	refused: map[string][]string{
		"needs a unit":          {"5", "0.5"},
		"must not be negative":  {"-5ms", "-0"},
		"such as 250us":         {"", "5 ms", "5MS", "5msec", "1d", "+5ms", "1e3us", "ms"},
		"too long a time":       {"9999999h"},
		"at most 32 characters": {strings.Repeat("1s", 17)},
	},
}

func parseNanoseconds(text string) (int64, error) {
	duration, err := v1alpha1.ParseDuration(text)
	return duration.Nanoseconds(), err
}

func (s spellings) check(t *testing.T, parse func(string) (int64, error)) {
	t.Helper()
	for want, texts := range s.accepted {
		for _, text := range texts {
			if got, err := parse(text); got != want || err != nil {
				t.Errorf("%q is %d, error %v; want %d", text, got, err, want)
			}
		}
	}
	for hint, texts := range s.refused {
		for _, text := range texts {
			if got, err := parse(text); got != 0 || err == nil || !strings.Contains(err.Error(), hint) {
				t.Errorf("%q is %d, error %v; want an error with %q", text, got, err, hint)
			}
		}
	}
}

func TestRateSpellings(t *testing.T)     { rates.check(t, v1alpha1.ParseRate) }
func TestSizeSpellings(t *testing.T)     { sizes.check(t, v1alpha1.ParseSize) }
func TestDurationSpellings(t *testing.T) { durations.check(t, parseNanoseconds) }

func TestUnitsUnmarshalFromNumbersAndStrings(t *testing.T) {
	for text, want := range map[string]v1alpha1.Bucket{
		`{"rate": 400000000000, "burst": 1500}`: {Rate: "400000000000", Burst: "1500"},
		`{"rate": "2 Mbit/s", "burst": "16Ki"}`: {Rate: "2 Mbit/s", Burst: "16Ki"},
		`{"rate": "100m", "burst": -1}`:         {Rate: "100m", Burst: "-1"},
		`{"rate": null}`:                        {},
	} {
		var got v1alpha1.Bucket
		if err := json.Unmarshal([]byte(text), &got); err != nil || got != want {
			t.Errorf("%s is %+v, error %v; want %+v", text, got, err, want)
		}
	}
	for _, text := range []string{`{"rate": true}`, `{"rate": [1]}`, `{"burst": {}}`} {
		if err := json.Unmarshal([]byte(text), new(v1alpha1.Bucket)); err == nil {
			t.Errorf("%s was accepted", text)
		}
	}
}

func (s spellings) seed(f *testing.F) {
	for _, texts := range s.accepted {
		for _, text := range texts {
			f.Add(text)
		}
	}
	for _, texts := range s.refused {
		for _, text := range texts {
			f.Add(text)
		}
	}
}

var numberAndPrefix = regexp.MustCompile(`^([0-9.]+(?:E\+?[0-9]+)?) ?([KMGT]?)(I?)`)

// estimate reads a rate or a size in floating point, with none of the parsers' code.
func estimate(t *testing.T, text string) float64 {
	t.Helper()
	parts := numberAndPrefix.FindStringSubmatch(strings.ToUpper(text))
	if parts == nil {
		t.Fatalf("%q does not start with a number", text)
	}
	number, err := strconv.ParseFloat(parts[1], 64)
	if err != nil {
		t.Fatal(err)
	}
	base := 1000.0
	if parts[3] != "" {
		base = 1024
	}
	return number * math.Pow(base, float64(strings.Index(" KMGT", parts[2])))
}

func fuzzQuantity(f *testing.F, parse func(string) (int64, error), format func(int64) string, most int64, ambiguous string) {
	misleading := regexp.MustCompile(ambiguous)
	f.Fuzz(func(t *testing.T, text string) {
		value, err := parse(text)
		if err != nil {
			return
		}
		if value < 1 || value > most || misleading.MatchString(text) {
			t.Fatalf("%q was accepted as %d", text, value)
		}
		if want := estimate(t, text); math.Abs(float64(value)-want) > 0.01 {
			t.Errorf("%q is %d, want %f", text, value, want)
		}
		if again, err := parse(format(value)); again != value {
			t.Errorf("%d prints as %s, which is %d, error %v", value, format(value), again, err)
		}
	})
}

func FuzzParseRate(f *testing.F) {
	rates.seed(f)
	fuzzQuantity(f, v1alpha1.ParseRate, units.FormatRate, 10e12, `B|m$|mbps`)
}

func FuzzParseSize(f *testing.F) {
	sizes.seed(f)
	fuzzQuantity(f, v1alpha1.ParseSize, units.FormatSize, 1<<40, `b|m|KB?$`)
}

func FuzzParseDuration(f *testing.F) {
	durations.seed(f)
	f.Fuzz(func(t *testing.T, text string) {
		got, err := v1alpha1.ParseDuration(text)
		want, goErr := time.ParseDuration(text)
		if goErr != nil || strings.ContainsAny(text, "+-") || len([]rune(text)) > 32 {
			if err == nil {
				t.Errorf("%q was accepted as %s", text, got)
			}
		} else if got != want || err != nil {
			t.Errorf("%q is %s, error %v; Go reads %s", text, got, err, want)
		}
	})
}
