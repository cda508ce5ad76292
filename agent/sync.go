package agent

import (
	"context"
	"errors"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	toolscache "k8s.io/client-go/tools/cache"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/nodeplan"
	"github.com/dueline/dueline/shaper"
)

const (
	// absenceGrace lets the controller put back a NodePlan that someone deleted,
	// before the agent takes that as the end of shaping.
	absenceGrace = 10 * time.Second
	// minRest is the least pause between two syncs. It gathers a burst of events into one.
	minRest = 100 * time.Millisecond
	// retryInterval is for faults that can clear with no event, such as a pod that
	// has not yet answered ARP.
	retryInterval = 5 * time.Second
	// signOffPatience is well within a pod's grace period.
	signOffPatience = 3 * time.Second
	// stuckAfter is far longer than any sync that is making progress.
	stuckAfter = 5 * time.Minute
)

// syncer applies the plan whenever it, or the kernel, may have changed.
type syncer struct {
	node     string
	interval time.Duration
	bootID   string
	kernel   *shaper.Shaper
	cache    cache.Cache
	reporter *reporter
	meter    *meter
	latency  *latencyProbe
	events   events.EventRecorder
	log      logr.Logger

	// plan is the last one seen. It stays in force for a while after it is deleted.
	plan        *v1alpha1.NodePlan
	outcome     nodeplan.Outcome
	absentSince time.Time
	countedAt   time.Time
	lastFaults  string

	synced    atomic.Bool
	busySince atomic.Pointer[time.Time]
}

func (s *syncer) run(ctx context.Context) error {
	// This waits for the first listing: until then, no plan is not the same as none.
	informer, err := s.cache.GetInformer(ctx, &v1alpha1.NodePlan{})
	if ctx.Err() != nil {
		return nil //nolint:nilerr // Being stopped is no failure.
	} else if err != nil {
		return err
	}
	changed := make(chan struct{}, 1)
	signal := func(any) {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
	if _, err := informer.AddEventHandler(toolscache.ResourceEventHandlerFuncs{
		AddFunc: signal, DeleteFunc: signal, UpdateFunc: func(_, plan any) { signal(plan) },
	}); err != nil {
		return err
	}

	for {
		start := time.Now()
		s.busySince.Store(&start)
		next := s.sync(ctx)
		s.busySince.Store(nil)
		s.synced.Store(true)

		// A node with busy routes must not keep the agent busy too.
		rested := time.After(max(minRest, min(time.Since(start), time.Second)))
		select {
		case <-ctx.Done():
			s.signOff(ctx)
			return nil
		case <-changed:
		case <-s.kernel.Changed():
		case <-time.After(next):
		}
		<-rested
	}
}

// sync returns how soon to run again if nothing happens.
func (s *syncer) sync(ctx context.Context) time.Duration {
	current := &v1alpha1.NodePlan{}
	err := s.cache.Get(ctx, client.ObjectKey{Name: s.node}, current)
	if apierrors.IsNotFound(err) {
		return s.syncAbsent()
	} else if err != nil {
		s.log.Error(err, "Cannot read the NodePlan")
		return retryInterval
	}
	if s.plan == nil && current.Status.BootID != "" && current.Status.BootID != s.bootID {
		s.event(current, corev1.EventTypeNormal, "Rebooted", "The node has restarted; programming it again")
	}
	s.plan, s.absentSince = current, time.Time{}

	outcome := s.apply(&current.Spec)
	s.outcome = outcome
	withCounters := time.Since(s.countedAt) >= s.interval
	if withCounters {
		s.countedAt = time.Now()
	}
	status := newStatus(current, outcome, s.bootID)
	s.meter.report(&status, withCounters)
	status.HostLatency = s.latency.recent()
	s.reporter.offer(current, status, withCounters)

	next := s.interval - time.Since(s.countedAt)
	if len(outcome.Faults()) > 0 {
		return min(next, retryInterval)
	}
	return next
}

// signOff says that the links with a userspace engine are about to lose it.
func (s *syncer) signOff(ctx context.Context) {
	if s.plan == nil {
		return
	}
	stopping := false
	for i, link := range s.plan.Spec.Links {
		if link.Userspace != "" {
			stopping = true
			s.outcome.Links[i].Fault = &v1alpha1.Fault{
				Reason: v1alpha1.ReasonEngineStopped, Message: "the agent has stopped, so packets are policed but not queued",
			}
		}
	}
	if !stopping {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), signOffPatience)
	defer cancel()
	last := &v1alpha1.NodePlan{ObjectMeta: s.plan.ObjectMeta, Status: newStatus(s.plan, s.outcome, s.bootID)}
	if err := s.reporter.write(ctx, last); err != nil {
		s.log.Error(err, "Cannot report that the engine stops")
	}
}

func (s *syncer) syncAbsent() time.Duration {
	if s.absentSince.IsZero() {
		s.absentSince = time.Now()
	}
	if left := absenceGrace - time.Since(s.absentSince); left > 0 {
		if s.plan != nil {
			s.apply(&s.plan.Spec)
		}
		return left
	}
	s.plan = nil
	if outcome := s.apply(&v1alpha1.NodePlanSpec{}); outcome.Err != nil {
		return retryInterval
	}
	return time.Hour
}

func (s *syncer) apply(spec *v1alpha1.NodePlanSpec) nodeplan.Outcome {
	outcome := nodeplan.Apply(s.kernel, spec, true)
	s.meter.follow(spec, outcome)
	if len(outcome.Repairs) > 0 {
		s.event(s.plan, corev1.EventTypeWarning, "Repaired", "Kernel state was changed from outside: "+strings.Join(outcome.Repairs, "; "))
	}
	faults := outcome.Faults()
	summary := summarize(faults)
	if summary != s.lastFaults && summary != "" {
		s.event(s.plan, corev1.EventTypeWarning, faults[0].Reason, summary)
	} else if summary != s.lastFaults {
		s.log.Info("The whole plan is in force again")
	}
	s.lastFaults = summary
	return outcome
}

func (s *syncer) event(plan *v1alpha1.NodePlan, kind, reason, message string) {
	s.log.Info(message, "reason", reason)
	if plan != nil {
		s.events.Eventf(plan, nil, kind, reason, "Program", "%s", clip(message))
	}
}

func (s *syncer) alive(*http.Request) error {
	if since := s.busySince.Load(); since != nil && time.Since(*since) > stuckAfter {
		return errors.New("a sync is stuck")
	}
	return nil
}

func (s *syncer) ready(*http.Request) error {
	if !s.synced.Load() {
		return errors.New("the NodePlan has not been read yet")
	}
	return nil
}

// bootID is what the kubelet reports as the node's, or empty if it cannot be read.
func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(id))
}
