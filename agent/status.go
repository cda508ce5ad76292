package agent

import (
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/nodeplan"
)

const (
	// maxMessage is the longest note that an Event takes.
	maxMessage = 1024
	// maxFaultMessages bounds the size of a status in which every flow has a fault.
	maxFaultMessages = 100
)

func newStatus(plan *v1alpha1.NodePlan, outcome nodeplan.Outcome, bootID string) v1alpha1.NodePlanStatus {
	status := v1alpha1.NodePlanStatus{
		ObservedGeneration: plan.Generation, BootID: bootID, Conditions: slices.Clone(plan.Status.Conditions),
	}
	// The controller gives away whatever an observed generation leaves out.
	if outcome.Err != nil {
		status.ObservedGeneration = plan.Status.ObservedGeneration
	}
	condition := metav1.Condition{
		Type: v1alpha1.ConditionProgrammed, Status: metav1.ConditionTrue, ObservedGeneration: plan.Generation,
		Reason: v1alpha1.ReasonProgrammed, Message: "The whole plan is in force",
	}
	if faults := outcome.Faults(); len(faults) > 0 {
		condition.Status, condition.Reason, condition.Message = metav1.ConditionFalse, faults[0].Reason, clip(summarize(faults))
	}
	meta.SetStatusCondition(&status.Conditions, condition)

	messages := 0
	for _, link := range outcome.Links {
		link = *link.DeepCopy()
		if link.Fault != nil {
			link.Fault.Message = clip(link.Fault.Message)
		}
		for _, flow := range link.Flows {
			if flow.Fault == nil {
				continue
			}
			if messages++; messages > maxFaultMessages {
				flow.Fault.Message = "not enforced"
			}
		}
		status.Links = append(status.Links, link)
	}
	return status
}

func summarize(faults []v1alpha1.Fault) string {
	switch len(faults) {
	case 0:
		return ""
	case 1:
		return faults[0].Message
	}
	return fmt.Sprintf("%s (and %d more)", faults[0].Message, len(faults)-1)
}

func clip(message string) string {
	return strings.ToValidUTF8(message[:min(len(message), maxMessage)], "")
}

// differs reports whether a status says something new. Counters change with every
// packet, so they are news only when asked for.
func differs(a, b v1alpha1.NodePlanStatus, withCounters bool) bool {
	if !withCounters {
		a, b = withoutCounters(a), withoutCounters(b)
	}
	return !equality.Semantic.DeepEqual(a, b)
}

func withoutCounters(status v1alpha1.NodePlanStatus) v1alpha1.NodePlanStatus {
	status = *status.DeepCopy()
	status.HostLatency = v1alpha1.HostLatency{}
	for _, link := range status.Links {
		for i := range link.Flows {
			link.Flows[i].Counters, link.Flows[i].Recent, link.Flows[i].Observation = v1alpha1.Counters{}, v1alpha1.Recent{}, nil
		}
		for i := range link.Relays {
			link.Relays[i].Counters = v1alpha1.Counters{}
		}
	}
	return status
}
