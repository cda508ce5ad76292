package controllers_test

import (
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/planner/plantest"
)

func aScheduleStepsDownByItself(c *cluster) {
	c.start()
	c.awaitLink("100Mbit/s")
	film := c.newFlow("film", "one", "80M")
	start := time.Now().Truncate(time.Second)
	film.Spec.Schedule = &v1alpha1.Schedule{
		Start: metav1.NewTime(start), Steps: []v1alpha1.Step{{After: "3s", Buckets: []v1alpha1.Bucket{{Rate: "20M", Burst: "3000"}}}},
	}
	c.put(film)
	c.awaitProgrammed("film")
	c.locked(func() { c.kept = "film" })
	c.flow("waits", "two", "60M")
	c.awaitProgrammed("waits")
	if since := time.Since(start); since < 3*time.Second {
		c.t.Errorf("the room was given away after %v", since)
	}
	awaitValue(c, 1, func() int32 { return c.awaitProgrammed("film").Status.Step })
}

func anObservedFlowGetsAProposal(c *cluster) {
	c.start()
	flow := c.newFlow("f", "one", "1M")
	flow.Spec.Observe, flow.Spec.Traffic = true, v1alpha1.Traffic{}
	c.put(flow)
	c.awaitProgrammed("f")

	plan := c.plan("node-1")
	status := plantest.Report(plan)
	status.Links[0].Flows[0].Observation = &v1alpha1.ObservationReport{
		Packets: 900, SpanNanoseconds: 5e9, MeanBitsPerSecond: 1.5e6, MinPacketBytes: 100, MaxPacketBytes: 1200,
		Buckets: []v1alpha1.BucketPlan{{RateBitsPerSecond: 1e6, BurstBytes: 400000}, {RateBitsPerSecond: 2e6, BurstBytes: 8000}, {RateBitsPerSecond: 1e7, BurstBytes: 1200}},
	}
	want := &v1alpha1.Traffic{Buckets: []v1alpha1.Bucket{{Rate: "2Mbit/s", Burst: "10000B"}, {Rate: "10Mbit/s", Burst: "1500B"}}}
	awaitValue(c, want, func() *v1alpha1.Traffic {
		// A report that the stand-in agent had begun may overwrite this one.
		c.must(c.report(plan, status))
		return c.awaitProgrammed("f").Status.Proposed
	})

	flow = c.newFlow("f", "one", "1M")
	flow.Spec.Traffic = *want
	c.put(flow)
	if status := c.awaitProgrammed("f").Status; status.Rate != "2Mbit/s" || status.Proposed != nil || status.Bound == "" {
		c.t.Errorf("with the proposal in force the status is %+v", status)
	}
}
