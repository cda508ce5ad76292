package planner

import (
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/selection"
)

// podIndex is the pods of one namespace.
type podIndex struct {
	all []*pod
	// labelled is built when a selector first needs it.
	labelled map[[2]string][]*pod
}

// selectPods returns a namespace's pods that match, in no particular order.
func (c *cluster) selectPods(namespace string, selector labels.Selector) []*pod {
	index := c.podsIn[namespace]
	if index == nil {
		return nil
	}
	var selected []*pod
	for _, p := range index.candidates(selector) {
		if selector.Matches(labels.Set(p.Labels)) {
			selected = append(selected, p)
		}
	}
	return selected
}

// candidates narrows the pods down by the selector's rarest required label.
func (x *podIndex) candidates(selector labels.Selector) []*pod {
	fewest := x.all
	requirements, _ := selector.Requirements()
	for _, requirement := range requirements {
		if op := requirement.Operator(); op != selection.Equals && op != selection.In {
			continue
		}
		if x.labelled == nil {
			x.labelled = map[[2]string][]*pod{}
			for _, p := range x.all {
				for key, value := range p.Labels {
					x.labelled[[2]string{key, value}] = append(x.labelled[[2]string{key, value}], p)
				}
			}
		}
		var having []*pod
		for value := range requirement.Values() {
			having = append(having, x.labelled[[2]string{requirement.Key(), value}]...)
		}
		if len(having) < len(fewest) {
			fewest = having
		}
	}
	return fewest
}
