package admission

import "math/rand/v2"

// knee is a node in the tree of a curve's breakpoints, ordered by time. The tree
// is a treap that keeps sums, so that changing or evaluating a curve takes time
// logarithmic in its number of flows. Its shape is random; no result depends on it.
type knee struct {
	at kneeTime
	// step is the line before the knee minus the line after it.
	step line
	// sum is the steps of the whole subtree.
	sum            line
	priority       uint64
	earlier, later *knee
}

func (k *knee) total() line {
	if k == nil {
		return line{}
	}
	return k.sum
}

func (k *knee) summed() *knee {
	k.sum = k.step.plus(k.earlier.total()).plus(k.later.total())
	return k
}

// add changes the step at a time, and returns the new root. A knee whose step
// falls to nothing is removed.
func (k *knee) add(at kneeTime, step line) *knee {
	if k == nil {
		return &knee{at: at, step: step, sum: step, priority: rand.Uint64()}
	}
	switch order := at.compare(k.at); {
	case order < 0:
		k.earlier = k.earlier.add(at, step)
		if child := k.earlier; child != nil && child.priority > k.priority {
			k.earlier = child.later
			child.later = k.summed()
			return child.summed()
		}
	case order > 0:
		k.later = k.later.add(at, step)
		if child := k.later; child != nil && child.priority > k.priority {
			k.later = child.earlier
			child.earlier = k.summed()
			return child.summed()
		}
	default:
		if k.step = k.step.plus(step); k.step == (line{}) {
			return join(k.earlier, k.later)
		}
	}
	return k.summed()
}

func join(earlier, later *knee) *knee {
	switch {
	case earlier == nil:
		return later
	case later == nil:
		return earlier
	case earlier.priority > later.priority:
		earlier.later = join(earlier.later, later)
		return earlier.summed()
	}
	later.earlier = join(earlier, later.earlier)
	return later.summed()
}

// stepsAfter sums the steps of the knees that are later than t.
func (k *knee) stepsAfter(t instant) line {
	var sum line
	for k != nil {
		if k.at.after(t) {
			sum = sum.plus(k.sum).minus(k.earlier.total())
			k = k.earlier
		} else {
			k = k.later
		}
	}
	return sum
}

// backward visits the steps from the last to the first.
func (k *knee) backward(visit func(step line)) {
	if k != nil {
		k.later.backward(visit)
		visit(k.step)
		k.earlier.backward(visit)
	}
}
