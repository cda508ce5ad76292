package controllers

import (
	"testing"
	"time"

	"github.com/dueline/dueline/api/v1alpha1"
)

func TestTheLateConditionLastsTenMinutesFromTheLastLatePacket(t *testing.T) {
	var old v1alpha1.FlowStatus
	for _, step := range []struct{ minute, late, left int64 }{{0, 0, 0}, {1, 3, 10}, {5, 3, 6}, {6, 4, 10}, {15, 1, 1}, {16, 1, 0}, {60, 2, 10}} {
		status := v1alpha1.FlowStatus{Counters: v1alpha1.Counters{LatePackets: step.late}}
		left := noteLateness(&status, &old, time.Unix(60*step.minute, 0))
		if old = status; left != time.Duration(step.left)*time.Minute || (len(status.Conditions) == 1) != (left > 0) {
			t.Errorf("%+v: %v left, with %v", step, left, status.Conditions)
		}
	}
}
