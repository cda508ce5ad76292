package controllers_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/controllers"
)

var errKilled = errors.New("killed")

// killedAtEachWrite has a controller free the sink's switch port and give it to a
// Flow on two nodes, ahead of a rival. Its first n writes land, the last of them
// unanswered, and a successor finishes. That is done for every n.
func killedAtEachWrite(c *cluster) {
	c.pod("wide-1", 1, 2)
	c.pod("wide-2", 2, 2)
	c.flow("kept", "one", "30M")
	c.flow("0", "wide", "25M")
	successor := c.start()
	c.awaitProgrammed("kept")
	c.awaitProgrammed("0")
	c.locked(func() { c.kept = "kept" })

	for n, finished := int64(1), false; !finished; n++ {
		successor.stop()
		winner := fmt.Sprint(n)
		c.remove(&v1alpha1.Flow{}, fmt.Sprint(n-1))
		c.flow(winner, "wide", "25M")
		// Age is in whole seconds, and only that survives a crash between two statuses.
		time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(time.Second)))
		c.flow("rival", "two", "50M")

		var writes atomic.Int64
		var dead atomic.Bool
		victim := c.startWith(controllers.Options{}, func(_ *http.Request, send func() (*http.Response, error)) (*http.Response, error) {
			switch turn := writes.Add(1); {
			case turn < n:
				return send()
			case turn == n:
				if response, err := send(); err == nil {
					_ = response.Body.Close()
				}
				dead.Store(true)
			}
			return nil, errKilled
		})
		awaitValue(c, true, func() bool {
			flow := &v1alpha1.Flow{}
			c.must(c.get(flow, winner))
			finished = meta.IsStatusConditionTrue(flow.Status.Conditions, "Programmed")
			return finished || dead.Load()
		})
		victim.stop()

		successor = c.start()
		c.awaitProgrammed(winner)
		c.await("rival", "Admitted", "Unschedulable")
		c.awaitProgrammed("kept")
		c.remove(&v1alpha1.Flow{}, "rival")
		if finished && n < 8 {
			c.t.Errorf("the decision took only %d writes", n)
		}
	}
}

// aLateWriteDoesNotLand stalls a controller as it is about to fill a switch port.
// Another takes over and fills it from another node.
func aLateWriteDoesNotLand(c *cluster) {
	var stall atomic.Bool
	stalled, resume := make(chan struct{}), make(chan struct{})
	release := sync.OnceFunc(func() { close(resume) })
	defer release()
	old := c.startWith(controllers.Options{}, func(request *http.Request, send func() (*http.Response, error)) (*http.Response, error) {
		if strings.HasSuffix(request.URL.Path, "nodeplans/node-1") && stall.CompareAndSwap(true, false) {
			close(stalled)
			<-resume
		}
		return send()
	})
	c.awaitLink("100Mbit/s")
	stall.Store(true)
	c.flow("stale", "one", "60M")
	<-stalled
	c.remove(&v1alpha1.Flow{}, "stale")
	c.flow("fresh", "two", "60M")
	c.start()
	c.awaitProgrammed("fresh")

	release()
	awaitValue(c, true, old.ended)
	if old.err == nil || !strings.Contains(old.err.Error(), "taken over") {
		c.t.Errorf("the deposed controller ended with %v", old.err)
	}
	if flows := flowsOf(c.plan("node-1")); len(flows) > 0 {
		c.t.Errorf("node-1 serves %q", flows)
	}
}

func theLeaderChanges(c *cluster) {
	options := controllers.Options{LeaderElect: true, LeaderElectionNamespace: systemNamespace}
	leader := c.startWith(options, nil)
	c.flow("kept", "one", "60M")
	c.awaitProgrammed("kept")
	c.locked(func() { c.kept = "kept" })

	var wrote atomic.Bool
	options.HealthProbeBindAddress = c.freeAddress()
	c.startWith(options, func(_ *http.Request, send func() (*http.Response, error)) (*http.Response, error) {
		wrote.Store(true)
		return send()
	})
	c.awaitPage(options.HealthProbeBindAddress+"/readyz", "ok")
	c.flow("refused", "two", "60M")
	c.await("refused", "Admitted", "Unschedulable")
	if wrote.Load() {
		c.t.Error("the replica without the Lease wrote")
	}

	leader.stop()
	c.flow("later", "two", "30M")
	c.awaitProgrammed("later")
	c.await("refused", "Admitted", "Unschedulable")
}

func theAPIServerRestarts(c *cluster) {
	r := c.start()
	c.flow("kept", "one", "60M")
	c.awaitProgrammed("kept")
	c.locked(func() { c.kept = "kept" })
	generation := c.plan("node-1").Generation

	c.Restart()
	c.awaitRBAC()
	c.watchPlans()
	c.flow("later", "two", "30M")
	c.flow("refused", "two", "30M")
	c.awaitProgrammed("later")
	c.await("refused", "Admitted", "Unschedulable")
	if now := c.plan("node-1").Generation; now != generation {
		c.t.Errorf("the plan of node-1 went from generation %d to %d", generation, now)
	}
	// A server that is starting forbids everything until it has read the roles.
	r.mu.Lock()
	defer r.mu.Unlock()
	r.forbidden = nil
}

func aPlanIsRestored(c *cluster) {
	c.flow("a-waits", "late", "60M")
	c.flow("holds", "one", "60M")
	c.start()
	c.awaitProgrammed("holds")
	c.pod("late-1", 2, 2)
	c.await("a-waits", "Admitted", "Unschedulable")

	// Whoever empties a plan behind the controller's back takes its ledger too.
	c.locked(func() { c.disrupted = true })
	for _, damage := range []func(*v1alpha1.NodePlan) error{
		func(plan *v1alpha1.NodePlan) error {
			return c.Client.Patch(c.t.Context(), plan, client.RawPatch(types.MergePatchType, []byte(`{"spec":{"links":null}}`)))
		},
		func(plan *v1alpha1.NodePlan) error { return c.Client.Delete(c.t.Context(), plan) },
	} {
		c.must(damage(c.plan("node-1")))
		awaitValue(c, true, func() bool {
			plan := &v1alpha1.NodePlan{}
			return c.get(plan, "node-1") == nil && slices.Contains(flowsOf(plan), "holds")
		})
		c.awaitProgrammed("holds")
		c.await("a-waits", "Admitted", "Unschedulable")
	}
}

func aPlanIsRejected(c *cluster) {
	var rejecting atomic.Bool
	c.startWith(controllers.Options{}, func(request *http.Request, send func() (*http.Response, error)) (*http.Response, error) {
		if rejecting.Load() && strings.HasSuffix(request.URL.Path, "nodeplans/node-1") {
			return &http.Response{StatusCode: http.StatusRequestEntityTooLarge, Body: io.NopCloser(strings.NewReader("too large")), Request: request}, nil
		}
		return send()
	})
	c.awaitLink("100Mbit/s")
	rejecting.Store(true)
	c.flow("blocked", "one", "10M")
	c.flow("elsewhere", "two", "10M")
	c.await("blocked", "Admitted", "PlanRejected")
	c.awaitProgrammed("elsewhere")
	rejecting.Store(false)
	c.awaitProgrammed("blocked")
}
