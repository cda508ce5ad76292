package planner

import (
	"fmt"
	"regexp"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// maxMessageBytes is the most that an Event can carry.
const maxMessageBytes = 1024

var wellFormedReason = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9]{0,127}$`)

// condition is true, with its type as the reason, unless there is a problem.
func condition(kind string, generation int64, problem *obstacle, message string) metav1.Condition {
	c := metav1.Condition{Type: kind, Status: metav1.ConditionTrue, ObservedGeneration: generation, Reason: kind, Message: clip(message)}
	if problem != nil {
		c.Status, c.Reason, c.Message = metav1.ConditionFalse, problem.reason, clip(problem.message)
	}
	return c
}

func clip(message string) string {
	if len(message) <= maxMessageBytes {
		return message
	}
	return strings.ToValidUTF8(message[:maxMessageBytes-3], "") + "..."
}

// fault passes on what an agent said, in a form that the API server will store.
func fault(where fmt.Stringer, reason, message string) *obstacle {
	if !wellFormedReason.MatchString(reason) {
		reason = "AgentFault"
	}
	return refuse(reason, "%s: %s", where, message)
}

func plural(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}
