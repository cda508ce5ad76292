package controllers

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"

	"github.com/go-logr/logr"
	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dueline/dueline/api/v1alpha1"
)

const planWriters = 8

// ledgers is the controller's exact knowledge of the NodePlans' specs. It comes
// from the API server's answers to the controller's own writes, never from a cache.
type ledgers struct {
	client client.Client
	term   term
	writes atomic.Uint64
	plans  map[string]*storedPlan
	// outdated is set when there is a sign that plans is not what is stored.
	outdated atomic.Bool
}

type storedPlan struct {
	uid        types.UID
	generation int64
	mark       string
	spec       v1alpha1.NodePlanSpec
	encoded    []byte
	// status is the one that came with the spec, for when the cache has none.
	status v1alpha1.NodePlanStatus
	// inDoubt is whether a write that got no answer may still land.
	inDoubt bool
}

func newLedgers(c client.Client) *ledgers {
	return &ledgers{client: c, term: term{id: rand.Uint64()}, plans: map[string]*storedPlan{}}
}

func (l *ledgers) remember(plan *v1alpha1.NodePlan) {
	// A spec that was just decoded can be encoded.
	encoded, _ := json.Marshal(plan.Spec)
	l.plans[plan.Name] = &storedPlan{
		uid: plan.UID, generation: plan.Generation, mark: plan.Annotations[writerAnnotation],
		spec: plan.Spec, encoded: encoded, status: plan.Status,
	}
}

// current gives each node a plan, deletes the plans of nodes that are gone, and
// returns the plans with their agents' reports. The errors that it returns by
// node need not stop a pass.
func (l *ledgers) current(ctx context.Context, nodes []*corev1.Node, cached []*v1alpha1.NodePlan) ([]*v1alpha1.NodePlan, map[string]error, error) {
	exists := make(map[string]bool, len(nodes))
	for _, node := range nodes {
		exists[node.Name] = true
	}
	reports := make(map[string]*v1alpha1.NodePlan, len(cached))
	failures := map[string]error{}
	for _, plan := range cached {
		reports[plan.Name] = plan
		known := l.plans[plan.Name]
		switch {
		case known == nil || known.uid != plan.UID || known.generation < plan.Generation || termOf(plan).after(l.term):
			l.outdated.Store(true)
		case !exists[plan.Name] && plan.DeletionTimestamp == nil:
			if err := l.delete(ctx, plan); err != nil {
				failures[plan.Name] = err
			}
		}
	}
	if l.outdated.Load() {
		if err := l.fence(ctx); err != nil {
			return nil, nil, err
		}
	}
	if l.createMissing(ctx, nodes, failures) {
		if err := l.fence(ctx); err != nil {
			return nil, nil, err
		}
	}

	plans := make([]*v1alpha1.NodePlan, 0, len(l.plans))
	for name, known := range l.plans {
		plan := &v1alpha1.NodePlan{Spec: known.spec, Status: known.status}
		plan.Name, plan.Generation = name, known.generation
		// A report that lags only delays a release.
		if report := reports[name]; report != nil && report.UID == known.uid {
			plan.Status, known.status = report.Status, report.Status
		}
		plans = append(plans, plan)
	}
	return plans, failures, nil
}

// delete removes a plan if it has not changed since it was cached with this term.
func (l *ledgers) delete(ctx context.Context, cached *v1alpha1.NodePlan) error {
	plan := &v1alpha1.NodePlan{ObjectMeta: metav1.ObjectMeta{Name: cached.Name}}
	err := l.client.Delete(ctx, plan, client.Preconditions{UID: &cached.UID, ResourceVersion: &cached.ResourceVersion})
	l.outdated.Store(true)
	// A conflict means that the cache is about to hear of a change, and wake the loop.
	if err != nil && !apierrors.IsNotFound(err) && !apierrors.IsConflict(err) {
		return fmt.Errorf("deleting NodePlan %s: %w", cached.Name, err)
	}
	return nil
}

// createMissing reports whether any plan was missing.
func (l *ledgers) createMissing(ctx context.Context, nodes []*corev1.Node, failures map[string]error) bool {
	var created []*v1alpha1.NodePlan
	for _, node := range nodes {
		if l.plans[node.Name] == nil {
			created = append(created, &v1alpha1.NodePlan{
				ObjectMeta: metav1.ObjectMeta{Name: node.Name, Annotations: map[string]string{writerAnnotation: l.newMark()}},
			})
		}
	}
	for i, err := range inParallel(len(created), func(i int) error { return l.client.Create(ctx, created[i]) }) {
		if err == nil {
			l.remember(created[i])
		} else if !apierrors.IsAlreadyExists(err) {
			failures[created[i].Name] = fmt.Errorf("creating NodePlan %s: %w", created[i].Name, err)
		}
	}
	return len(created) > 0
}

// store writes the specs that have changed, and adds to the failures by node. The
// planner makes any subset of them safe, so one failure does not hold up the rest.
func (l *ledgers) store(ctx context.Context, plans []*v1alpha1.NodePlan, failures map[string]error) {
	for i, err := range inParallel(len(plans), func(i int) error { return l.write(ctx, plans[i]) }) {
		if name := plans[i].Name; err != nil && failures[name] == nil {
			failures[name] = fmt.Errorf("writing NodePlan %s: %w", name, err)
			l.outdated.Store(true)
		}
	}
}

func (l *ledgers) write(ctx context.Context, wanted *v1alpha1.NodePlan) error {
	known := l.plans[wanted.Name]
	if known == nil {
		return apierrors.NewNotFound(v1alpha1.GroupVersion.WithResource("nodeplans").GroupResource(), wanted.Name)
	}
	encoded, err := json.Marshal(wanted.Spec)
	if err != nil || bytes.Equal(encoded, known.encoded) {
		return err
	}

	// The tests stand in for a resourceVersion, which the agent's reports change too.
	type operation struct {
		Op    string `json:"op"`
		Path  string `json:"path"`
		Value any    `json:"value"`
	}
	mark, markPath := l.newMark(), "/metadata/annotations/"+strings.ReplaceAll(writerAnnotation, "/", "~1")
	patch, err := json.Marshal([]operation{
		{"test", "/metadata/uid", known.uid},
		{"test", "/metadata/generation", known.generation},
		{"test", markPath, known.mark},
		{"replace", markPath, mark},
		{"add", "/spec", json.RawMessage(encoded)},
	})
	if err != nil {
		return err
	}
	plan := &v1alpha1.NodePlan{ObjectMeta: metav1.ObjectMeta{Name: wanted.Name}}
	// Under an older CRD, a field that was silently dropped could be a reservation.
	if err := l.client.Patch(ctx, plan, client.RawPatch(types.JSONPatchType, patch), client.FieldValidation(metav1.FieldValidationStrict)); err != nil {
		known.inDoubt = !rejected(err)
		return err
	}
	known.generation, known.mark, known.spec, known.encoded = plan.Generation, mark, wanted.Spec, encoded
	logr.FromContextOrDiscard(ctx).V(1).Info("Stored a plan", "node", plan.Name, "generation", plan.Generation)
	return nil
}

// inParallel returns the outcome of each of count calls.
func inParallel(count int, call func(int) error) []error {
	errs := make([]error, count)
	var group errgroup.Group
	group.SetLimit(planWriters)
	for i := range count {
		group.Go(func() error {
			errs[i] = call(i)
			return nil
		})
	}
	_ = group.Wait()
	return errs
}
