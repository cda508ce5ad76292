package controllers

import (
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/metrics"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/planner"
)

// Reasons come from a fixed list, so the labels are bounded.
var (
	factory   = promauto.With(metrics.Registry)
	durations = prometheus.ExponentialBuckets(0.005, 2, 14)

	decisions = factory.NewCounterVec(prometheus.CounterOpts{
		Name: "dueline_controller_decisions_total", Help: "Decisions on Flows, by the reason of the Admitted condition.",
	}, []string{"reason"})
	decisionTime = factory.NewHistogramVec(prometheus.HistogramOpts{
		Name: "dueline_controller_decision_seconds", Help: "Time from seeing a Flow's new spec to storing its first decision.", Buckets: durations,
	}, nil)
	passTime = factory.NewHistogramVec(prometheus.HistogramOpts{
		Name: "dueline_controller_pass_seconds", Help: "Time to plan the cluster once.", Buckets: durations,
	}, nil)
	flowsByReason = factory.NewGaugeVec(prometheus.GaugeOpts{
		Name: "dueline_controller_flows", Help: "Flows by the reason of their Admitted condition. Only the leader has it.",
	}, []string{"reason"})
)

// reasonsSeen keeps a reason's series, at zero, once its last Flow has gone.
var reasonsSeen sync.Map

func recordPass(result *planner.Result, took time.Duration) {
	passTime.WithLabelValues().Observe(took.Seconds())
	counts := map[string]float64{v1alpha1.ReasonAdmitted: 0}
	for _, v := range result.Flows {
		counts[v.Reason()]++
	}
	for reason := range counts {
		reasonsSeen.Store(reason, nil)
	}
	for reason := range reasonsSeen.Range {
		name, _ := reason.(string)
		flowsByReason.WithLabelValues(name).Set(counts[name])
	}
}

// waiting has, by UID, when the controller first saw each Flow's spec that is yet to be decided.
type waiting struct{ since sync.Map }

func (w *waiting) begin(object any) {
	if flow, ok := object.(*v1alpha1.Flow); ok && flow.Status.ObservedGeneration != flow.Generation {
		w.since.LoadOrStore(flow.UID, time.Now())
	}
}

func (w *waiting) forget(object any) {
	if tombstone, ok := object.(toolscache.DeletedFinalStateUnknown); ok {
		object = tombstone.Obj
	}
	if flow, ok := object.(*v1alpha1.Flow); ok {
		w.since.Delete(flow.UID)
	}
}

// decided counts the conditions that have just replaced a Flow's, if they say something new.
func (w *waiting) decided(flow *v1alpha1.Flow, conditions []metav1.Condition) {
	old, now := meta.FindStatusCondition(flow.Status.Conditions, v1alpha1.ConditionAdmitted), meta.FindStatusCondition(conditions, v1alpha1.ConditionAdmitted)
	if old != nil && old.Reason == now.Reason && old.ObservedGeneration == now.ObservedGeneration {
		return
	}
	decisions.WithLabelValues(now.Reason).Inc()
	value, _ := w.since.LoadAndDelete(flow.UID)
	if since, ok := value.(time.Time); ok {
		decisionTime.WithLabelValues().Observe(time.Since(since).Seconds())
	}
}
