package planner_test

import (
	"fmt"
	"testing"
)

func TestAModelIsAdmittedAndPolicedByItsCover(t *testing.T) {
	for traffic, want := range map[string]string{
		"buckets: [{rate: 1M, burst: 2000}, {rate: 2M, burst: 3000}]":                  "[{1000000 2000} {2000000 3000}] 0 0",
		"peakRate: 10M, maxPacketSize: 500":                                            "[{10000000 500}] 0 0",
		"frame: {rate: 2M, interval: 20ms}":                                            "[{2000000 10000}] 0 0",
		"spacing: {min: 1ms, average: 4ms, interval: 100ms}, maxPacketSize: 1000":      "[{8000000 1000} {2000000 19000}] 0 0",
		"dbind: [{rate: 8M, interval: 10ms}, {rate: 2M, interval: 100ms}]":             "[{8000000 10000} {2000000 21250}] 0 0",
		"buckets: [{rate: 5M, burst: 3000}], packetRate: {perSecond: 1000}":            "[{5000000 3000}] 1000 100",
		"peakRate: 500M, packetRate: {perSecond: 1000, burst: 10}, maxPacketSize: 250": "[{500000000 250} {2000000 2500}] 1000 10",
	} {
		t.Run(traffic, func(t *testing.T) {
			w := senderWorld(t)
			w.budget("cap", "maxRate: 10M")
			w.flow("f", from("x"), outside, "traffic: {"+traffic+"}", within("20ms"))
			w.settle()
			if w.wantProgramming("f", "Programmed"); t.Failed() {
				return
			}
			flow := w.plan("node-1").Spec.Links[0].Egress.Flows[0]
			if got := fmt.Sprint(flow.Buckets, flow.PacketsPerSecond, flow.BurstPackets); got != want {
				t.Errorf("the plan has %s, want %s", got, want)
			}
		})
	}
}

func TestAModelThatCannotBePolicedIsInvalid(t *testing.T) {
	for traffic, phrase := range map[string]string{
		"frame: {rate: 1M, interval: 1ms}, maxPacketSize: 126":                    "could never conform",
		"frame: {rate: 10G, interval: 10s}":                                       "1GiB",
		"spacing: {min: 5ms, average: 4ms, interval: 100ms}, maxPacketSize: 1000": "spacing",
	} {
		w := senderWorld(t)
		w.flow("f", from("x"), "traffic: {"+traffic+"}")
		w.settle()
		w.wantAdmission("f", "Invalid", phrase)
	}
}
