package planner

// WithoutAdvice runs do with live passes that work out no new advice, which is
// most of their time where many Flows are refused.
func WithoutAdvice(do func()) {
	defer func(ration int) { adviceRation = ration }(adviceRation)
	adviceRation = 0
	do()
}

// Advises is false within WithoutAdvice.
func Advises() bool { return adviceRation > 0 }
