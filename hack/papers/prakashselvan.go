package main

import (
	"context"
	"fmt"

	"github.com/dueline/dueline/admission"
)

// mixes are Tables IV to VI. As printed, Table IV's second heading should read 5 and 15,
// and Table V's first column is the last of Table IV.
var mixes = []struct {
	topology       string
	realTime, bulk int
	published      [6]float64
}{
	{"regular", 1, 19, [6]float64{141.8, 1.79, 1.92, 1.71, 29.03, 10.61}},
	{"regular", 5, 15, [6]float64{154.2, 7.74, 7.10, 5.34, 33.52, 13.31}},
	{"regular", 10, 10, [6]float64{144.6, 14.49, 13.50, 8.27, 28.25, 18.00}},
	{"regular", 15, 5, [6]float64{102.8, 24.42, 20.40, 17.42, 26.69, 22.29}},
	{"regular", 19, 1, [6]float64{24.41, 28.33, 21.72, 19.59, 25.50, 25.49}},
	{"open", 1, 9, [6]float64{13.00, 9.04, 10.19, 10.71, 10.86, 9.65}},
	{"open", 5, 5, [6]float64{7.06, 7.26, 7.03, 4.12, 6.80, 6.71}},
	{"open", 9, 1, [6]float64{5.12, 4.93, 4.18, 3.42, 5.18, 5.16}},
	{"closed", 1, 79, [6]float64{35.91, 3.42, 14.86, 1.67, 21.83, 19.82}},
	{"closed", 40, 40, [6]float64{20.25, 6.17, 17.30, 1.87, 18.45, 18.45}},
	{"closed", 79, 1, [6]float64{6.70, 9.21, 6.76, 4.11, 6.67, 6.65}},
}

// topologies gives the mean time that real-time packets spend in queues.
func (l lab) topologies(ctx context.Context) (table, error) {
	disciplines := []admission.Discipline{admission.DropTail, admission.REDBoston, admission.CBQ, admission.CEDF, admission.WSDRR, admission.WSDPRR}
	t := table{{"Topology", "Real-time : FTP"}}
	for _, d := range disciplines {
		t[0] = append(t[0], string(d))
	}
	t[0] = append(t[0], "WSDPRR's gain")
	for _, mix := range mixes {
		half := (mix.realTime + mix.bulk) / 2
		count := func(name string, n int) string { return fmt.Sprintf("name: %s\n  count: %d\n", name, n) }
		s, err := l.read("prakash-selvan-"+mix.topology,
			count("real-time", half), count("real-time", mix.realTime), count("ftp", half), count("ftp", mix.bulk))
		if err != nil {
			return nil, err
		}
		all, err := outcomes(ctx, s, disciplines...)
		if err != nil {
			return nil, err
		}
		row := []string{mix.topology, fmt.Sprintf("%d : %d", mix.realTime, mix.bulk)}
		for i, o := range all {
			row = append(row, fmt.Sprintf("%v (%g)", o.Flows[0].Queueing.Times(1e3), mix.published[i]))
		}
		gain := 1 - all[5].Flows[0].Queueing.Mean/all[4].Flows[0].Queueing.Mean
		t = append(t, append(row, fmt.Sprintf("%.0f%% (%.0f%%)", 100*gain, 100*(1-mix.published[5]/mix.published[4]))))
	}
	return t, nil
}
