package controllers_test

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/planner/plantest"
)

func flowsJoinAnAggregate(c *cluster) {
	c.node(4)
	aggregate := &v1alpha1.Aggregate{
		ObjectMeta: metav1.ObjectMeta{Name: "east"},
		Spec:       plantest.Spec[v1alpha1.AggregateSpec](c.t, "via: [node-4], reservationStep: 10M, maxRate: 30M"),
	}
	c.locked(func() { c.audit.Aggregate(aggregate) })
	c.must(c.Client.Create(c.t.Context(), aggregate))
	join := func(name, app, rate string) {
		flow := c.newFlow(name, app, rate)
		flow.Spec.Aggregate = "east"
		c.put(flow)
	}
	columns := func() string {
		return c.columns("aggregates/east", "Admitted", "Programmed", "Members", "Reserved", "Used")
	}

	first := c.start()
	join("small", "one", "4M")
	if terms := c.awaitProgrammed("small").Status.Terms; len(terms.Hops) != 2 {
		c.t.Errorf("the terms are %+v", terms)
	}
	c.locked(func() { c.kept = "small" })
	join("large", "two", "20M")
	c.awaitProgrammed("large")
	awaitValue(c, "True True 2 30Mbit/s 24Mbit/s", columns)

	first.stop()
	c.start()
	join("too-much", "two", "7M")
	c.await("too-much", "Admitted", "Unschedulable")
	c.remove(&v1alpha1.Flow{}, "too-much")
	c.remove(&v1alpha1.Flow{}, "large")
	awaitValue(c, "True True 1 10Mbit/s 4Mbit/s", columns)

	c.locked(func() { c.silent = "node-4" })
	plan := c.plan("node-4")
	status := plantest.Report(plan)
	status.Links[0].Relays[0].Counters.ConformingPackets = 7
	awaitValue(c, 7, func() int64 {
		// A report that the stand-in agent had begun may overwrite this one.
		c.must(c.report(plan, status))
		c.must(c.get(aggregate, "east"))
		return aggregate.Status.Counters.ConformingPackets
	})
}
