package controllers

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/go-logr/logr"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dueline/dueline/api/v1alpha1"
)

// A switch port or a Budget is shared by flows in many NodePlans, so a conflict
// on one object is not enough to keep two controllers from both filling it. And a
// Lease is not enough either: its last holder may not know that it has lost it.
//
// So a controller first marks every NodePlan with its term, and each later write
// requires the mark that the writer left. Once all the plans bear the new term,
// no write of an earlier controller can land, and the new one has seen all that
// did. A plan is created empty, and filled only after the same check again.

// writerAnnotation holds the mark: the term, and a number that each write changes.
const writerAnnotation = "dueline.io/writer"

var errDeposed = errors.New("another controller has taken over the NodePlans")

// term is one controller's time in charge. The id settles a tie.
type term struct{ epoch, id uint64 }

func termOf(object metav1.Object) term {
	var t term
	if _, err := fmt.Sscanf(object.GetAnnotations()[writerAnnotation], "%d.%x.", &t.epoch, &t.id); err != nil || t.epoch > 1<<62 {
		return term{}
	}
	return t
}

func (t term) after(other term) bool {
	return cmp.Or(cmp.Compare(t.epoch, other.epoch), cmp.Compare(t.id, other.id)) > 0
}

func (l *ledgers) newMark() string {
	return fmt.Sprintf("%d.%x.%d", l.term.epoch, l.term.id, l.writes.Add(1))
}

// takeOver starts a term, waiting for the API server as long as it takes.
func (l *ledgers) takeOver(ctx context.Context) error {
	for pause := 100 * time.Millisecond; ; pause = min(2*pause, 5*time.Second) {
		err := l.fence(ctx)
		switch {
		case err == nil || errors.Is(err, errDeposed):
			return err
		case meta.IsNoMatchError(err):
			return fmt.Errorf("the cluster lacks Dueline's CRDs: %w", err)
		}
		logr.FromContextOrDiscard(ctx).Error(err, "Cannot take over the NodePlans yet")
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}

// fence returns once a fresh list shows that every NodePlan is known and bears
// this term.
func (l *ledgers) fence(ctx context.Context) error {
	l.outdated.Store(false)
	// A plan that this controller may not write, its predecessor may not either.
	unwritable := map[string]bool{}
	for {
		behind, err := l.unmarked(ctx, unwritable)
		if err == nil && len(behind) == 0 {
			return nil
		}
		marked := make([]*v1alpha1.NodePlan, len(behind))
		for i, failure := range inParallel(len(behind), func(i int) (err error) {
			marked[i], err = l.mark(ctx, behind[i])
			return err
		}) {
			switch {
			case failure == nil:
				l.remember(marked[i])
				unwritable[marked[i].Name] = termOf(marked[i]) != l.term
			case !apierrors.IsConflict(failure) && !apierrors.IsNotFound(failure):
				err = cmp.Or(err, failure)
			}
		}
		if err != nil {
			l.outdated.Store(true)
			return err
		}
	}
}

// unmarked lists the plans that have to be marked and read, and forgets those
// that are gone.
func (l *ledgers) unmarked(ctx context.Context, unwritable map[string]bool) ([]*metav1.PartialObjectMetadata, error) {
	list := &metav1.PartialObjectMetadataList{}
	list.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind("NodePlanList"))
	if err := l.client.List(ctx, list); err != nil {
		return nil, fmt.Errorf("listing NodePlans: %w", err)
	}
	if l.term.epoch == 0 {
		for i := range list.Items {
			l.term.epoch = max(l.term.epoch, termOf(&list.Items[i]).epoch)
		}
		l.term.epoch++
	}
	var behind []*metav1.PartialObjectMetadata
	listed := map[string]bool{}
	for i := range list.Items {
		item := &list.Items[i]
		if termOf(item).after(l.term) {
			return nil, errDeposed
		}
		listed[item.Name] = true
		known := l.plans[item.Name]
		if known == nil || known.inDoubt || known.uid != item.UID || known.generation != item.Generation ||
			known.mark != item.Annotations[writerAnnotation] || termOf(item) != l.term && !unwritable[item.Name] {
			behind = append(behind, item)
		}
	}
	maps.DeleteFunc(l.plans, func(name string, _ *storedPlan) bool { return !listed[name] })
	return behind, nil
}

// mark marks a plan if it is still as listed, and returns all of it.
func (l *ledgers) mark(ctx context.Context, listed *metav1.PartialObjectMetadata) (*v1alpha1.NodePlan, error) {
	patch, err := json.Marshal(map[string]any{"metadata": map[string]any{
		"resourceVersion": listed.ResourceVersion,
		"annotations":     map[string]string{writerAnnotation: l.newMark()},
	}})
	if err != nil {
		return nil, err
	}
	plan := &v1alpha1.NodePlan{ObjectMeta: metav1.ObjectMeta{Name: listed.Name}}
	err = l.client.Patch(ctx, plan, client.RawPatch(types.MergePatchType, patch))
	if rejected(err) {
		err = l.client.Get(ctx, client.ObjectKeyFromObject(plan), plan)
	}
	if err != nil {
		return nil, fmt.Errorf("marking NodePlan %s: %w", listed.Name, err)
	}
	return plan, nil
}

// rejected reports whether the API server has said no to a write, which then
// certainly did not happen and is unlikely to if it is tried again.
func rejected(err error) bool {
	return apierrors.IsInvalid(err) || apierrors.IsForbidden(err) || apierrors.IsBadRequest(err) || apierrors.IsRequestEntityTooLargeError(err)
}
