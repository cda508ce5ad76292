package crd

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func (s server) testRates(t *testing.T) {
	for path, template := range map[string]string{
		"spec.rate":                    object("Link", "rate: %s"),
		"spec.maxRate":                 object("Budget", "maxRate: %s"),
		"spec.traffic.buckets[0].rate": object("Flow", from+"traffic: {buckets: [{rate: %s, burst: 16Ki}]}"),
	} {
		for _, rate := range []string{
			"100M", "100Mbit", "100Mbps", "100mbit", "100 Mbit/s", "0.1G", "100000k", "100000000", `"1e8"`,
			"1e8", "1.5e6", `"100000000"`, "1", "40G", "400000000000", "10T", "10000000000000",
		} {
			s.bothAccept(t, fmt.Sprintf(template, rate))
		}
		for rate, meaning := range map[string]string{
			"100m": "m means milli", "100mbps": "bytes to tc", "100MB": "B means bytes", "100MB/s": "B means bytes",
			"100Mi": "decimal prefixes", "0": "from 1 to 10T", "0M": "from 1 to 10T", "-1": "from 1 to 10T", "-1M": "from 1 to 10T",
			"11T": "from 1 to 10T", "10000000000001": "from 1 to 10T", `"1e99"`: "from 1 to 10T", `"0.5"`: "from 1 to 10T",
			`""`: "must", "0.5": "must", "18446744073709551617": "must", "1e99": "must", "true": "must", "[1]": "must",
		} {
			s.bothRefuse(t, fmt.Sprintf(template, rate), path, meaning)
		}
	}
}

// The server's rules are CEL over quantities and the commands' are Go over
// rationals, so they are compared near every edge that either has.
func (s server) testRandomSpellings(t *testing.T) {
	numbers := []string{
		"0", "1", "7", "10", "64", "128", "1000", "1024", "1500", "007", "0.5", "1.5", "0.001", "0.0625", "1.000", "9.999999999",
		"0.000000001", "1.000000001", "0.0000000001", "10.000000001", "3600", "3600.000000001", "131072", "131073", "1073741824", "1073741825",
		"1099511627776", "1099511627777", "9999999999999", "10000000000000", "9999999999999.999999999", "9223372036854775807",
		"9223372036854775808", "99999999999999999999999", "1e3", "1E3", "1.5e+3", "1e13", "1e14", "1e19", "0e9", "1e-3", "1e99", ".5", "5.", "-1", "+1", "",
	}
	rateUnits := []string{"", "", "k", "K", "M", "G", "T", "m", "g", "P", "E", "Ki", "bit", "bps", "kbit", "Kbps", "Mb/s", "mbit", "gbit/s", "tbit", "mbps", "Mb", "MB", "B/s"}
	sizeUnits := []string{"", "", "B", "k", "kB", "K", "M", "G", "T", "Ki", "KiB", "Mi", "Gi", "Ti", "Ei", "m", "b", "kbit"}
	timeUnits := []string{"", "ns", "us", "µs", "μs", "ms", "s", "m", "h", "d", "h1ns", "m30s", "MS"}

	random := rand.New(rand.NewPCG(2, 3))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	for _, field := range []struct {
		template string
		units    []string
	}{
		{object("Link", "rate: %s"), rateUnits},
		{object("Budget", "maxBurst: %s"), sizeUnits},
		{object("Flow", from+"traffic: {buckets: [{rate: 1M, burst: %s}], maxPacketSize: 1Ki}"), sizeUnits},
		{object("Flow", from+"traffic: {buckets: [{rate: 1M, burst: 1Mi}], minPacketSize: 64, maxPacketSize: %s}"), sizeUnits},
		{object("Flow", from+traffic+"delayBound: %s"), timeUnits},
		{object("Link", "rotation: %s"), timeUnits},
		{object("Link", "hostLatency: %s"), timeUnits},
	} {
		const tries = 300
		accepted := 0
		for range tries {
			text := pick(numbers...) + pick("", "", "", " ") + pick(field.units...)
			if random.IntN(2) == 0 {
				text = strconv.Quote(text)
			}
			manifest := fmt.Sprintf(field.template, text)
			byServer, byCommand := s.refusals(t, manifest)
			if (byServer == "") != (byCommand == "") || !sameHint(byServer, byCommand) {
				t.Errorf("%s\nserver: %s\ncommand: %s", manifest, byServer, byCommand)
			}
			if byServer == "" {
				accepted++
			}
		}
		if accepted < 10 || accepted > tries-10 {
			t.Errorf("%d of %d spellings were accepted, which compares too little:\n%s", accepted, tries, field.template)
		}
	}
}

func sameHint(a, b string) bool {
	for _, hint := range []string{"milli", "to tc", "B means", "b means", "ambiguous", "decimal prefixes"} {
		if strings.Contains(a, hint) != strings.Contains(b, hint) {
			return false
		}
	}
	return true
}
