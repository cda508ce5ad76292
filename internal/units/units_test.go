package units_test

import (
	"math/rand/v2"
	"testing"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/units"
)

func TestRatesPrintWithTheLargestPrefix(t *testing.T) {
	for rate, want := range map[int64]string{
		0: "0bit/s", 999: "999bit/s", 1000: "1kbit/s", 1_000_001: "1.000001Mbit/s", 1_544_000: "1.544Mbit/s",
		400e9: "400Gbit/s", 1e12 + 1: "1000.000000001Gbit/s", 10e12: "10Tbit/s", 5e15: "5000Tbit/s",
	} {
		if got := units.FormatRate(rate); got != want {
			t.Errorf("%d prints as %s, want %s", rate, got, want)
		}
	}
}

func TestSizesPrintAsWholeNumbers(t *testing.T) {
	for size, want := range map[int64]string{
		0: "0B", 1500: "1500B", 1536: "1536B", 16 << 10: "16KiB", 1025 << 10: "1025KiB", 1 << 30: "1GiB", 1 << 50: "1024TiB",
	} {
		if got := units.FormatSize(size); got != want {
			t.Errorf("%d prints as %s, want %s", size, got, want)
		}
	}
}

func TestWhatIsPrintedReadsBackTheSame(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		value := (1 + random.Int64N(1<<random.IntN(21))) * []int64{1, 1000, 1024, 1e6, 1 << 20, 999_983}[random.IntN(6)]
		if got, err := v1alpha1.ParseRate(units.FormatRate(value)); got != value {
			t.Fatalf("%d prints as %s, which is %d, error %v", value, units.FormatRate(value), got, err)
		}
		if got, err := v1alpha1.ParseSize(units.FormatSize(value)); got != value {
			t.Fatalf("%d prints as %s, which is %d, error %v", value, units.FormatSize(value), got, err)
		}
	}
}
