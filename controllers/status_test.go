package controllers_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"

	corev1 "k8s.io/api/core/v1"
	eventsv1 "k8s.io/api/events/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/controllers"
	"github.com/dueline/dueline/internal/planner/plantest"
)

// awaitEvent waits for an Event whose type, reason and note start with want.
func (c *cluster) awaitEvent(object client.Object, want string) {
	c.t.Helper()
	c.eventually(func() error {
		events := &eventsv1.EventList{}
		c.must(c.Client.List(c.t.Context(), events))
		var seen []string
		for _, event := range events.Items {
			if event.Regarding.UID == object.GetUID() {
				seen = append(seen, event.Type+" "+event.Reason+" "+event.Note)
			}
		}
		if !slices.ContainsFunc(seen, func(line string) bool { return strings.HasPrefix(line, want) }) {
			return fmt.Errorf("the Events are %q, want %q", seen, want)
		}
		return nil
	})
}

// awaitLink returns the Link once every node enforces it at a rate.
func (c *cluster) awaitLink(rate string) (link *v1alpha1.Link) {
	c.t.Helper()
	c.eventually(func() error {
		link = &v1alpha1.Link{}
		if c.must(c.get(link, "uplink")); link.Status.Rate != rate {
			return fmt.Errorf("the Link's status is %+v", link.Status)
		}
		return hasReason(link.Status.Conditions, link.Generation, "Programmed", "Programmed")
	})
	return link
}

func (c *cluster) fetch(via *http.Client, url, accept string) ([]byte, error) {
	request, err := http.NewRequestWithContext(c.t.Context(), http.MethodGet, url, nil)
	c.must(err)
	request.Header.Set("Accept", accept)
	response, err := via.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", url, response.Status)
	}
	return io.ReadAll(response.Body)
}

// columns returns some cells of what kubectl get prints for an object.
func (c *cluster) columns(path string, names ...string) string {
	via, err := rest.HTTPClientFor(c.Config)
	c.must(err)
	data, err := c.fetch(via, strings.TrimSuffix(c.Config.Host, "/")+"/apis/dueline.io/v1alpha1/"+path, "application/json;as=Table;v=v1;g=meta.k8s.io")
	c.must(err)
	var table metav1.Table
	c.must(json.Unmarshal(data, &table))
	var cells []string
	for i, column := range table.ColumnDefinitions {
		if slices.Contains(names, column.Name) {
			cells = append(cells, fmt.Sprint(table.Rows[0].Cells[i]))
		}
	}
	return strings.Join(cells, " ")
}

func statusFollowsAFlow(c *cluster) {
	c.start()
	c.flow("f", "one", "10M")
	flow := c.awaitProgrammed("f")
	c.must(hasReason(flow.Status.Conditions, 1, "Admitted", "Admitted"))
	c.awaitEvent(flow, "Normal Admitted 10Mbit/s within 100ms for 1 pod")
	c.awaitEvent(flow, "Normal Programmed enforced on 1 node")
	c.awaitEvent(c.awaitLink("100Mbit/s"), "Normal Programmed")
	awaitValue(c, "True True "+flow.Status.Bound+" 10Mbit/s", func() string {
		return c.columns("namespaces/default/flows/f", "Admitted", "Programmed", "Bound", "Rate")
	})
	awaitValue(c, "100Mbit/s 10Mbit/s 3 True", func() string { return c.columns("links/uplink", "Rate", "Reserved", "Nodes", "Programmed") })

	c.flow("f", "one", "95M")
	flow = c.await("f", "Admitted", "EditRefused")
	if flow.Status.ObservedGeneration != 2 || flow.Status.AdmittedGeneration != 1 {
		c.t.Errorf("the status is %+v", flow.Status)
	}
	c.awaitEvent(flow, "Warning EditRefused the contract of generation 1 stays in force")
	awaitValue(c, "False 10Mbit/s EditRefused", func() string { return c.columns("namespaces/default/flows/f", "Admitted", "Rate", "Reason") })

	c.flow("f", "one", "20M")
	flow = c.awaitProgrammed("f")
	c.must(c.Client.Status().Patch(c.t.Context(), flow, client.RawPatch(types.MergePatchType, []byte(`{"status":{"rate":"1bit/s"}}`))))
	awaitValue(c, "20Mbit/s", func() string { return c.awaitProgrammed("f").Status.Rate })

	c.remove(&v1alpha1.Flow{}, "f")
	c.remove(&v1alpha1.Link{}, "uplink")
	awaitValue(c, v1alpha1.NodePlanSpec{}, func() v1alpha1.NodePlanSpec { return c.plan("node-1").Spec })
}

func countersReachTheFlow(c *cluster) {
	c.pod("one-2", 2, 2)
	c.start()
	c.flow("f", "one", "10M")
	c.awaitProgrammed("f")
	for i, node := range []string{"node-1", "node-2"} {
		plan := c.plan(node)
		status := plantest.Report(plan)
		status.Links[0].Flows[0].Counters = v1alpha1.Counters{ConformingPackets: 100, LatePackets: 1, WorstQueuedNanoseconds: int64(5 + i)}
		c.must(c.report(plan, status))
	}
	awaitValue(c, v1alpha1.Counters{ConformingPackets: 200, LatePackets: 2, WorstQueuedNanoseconds: 6},
		func() v1alpha1.Counters { return c.awaitProgrammed("f").Status.Counters })
}

// awaitPass returns once a pass has seen all that came before.
func (c *cluster) awaitPass(name string) {
	budget := &v1alpha1.Budget{ObjectMeta: metav1.ObjectMeta{Name: name}}
	c.must(c.Client.Create(c.t.Context(), budget))
	c.eventually(func() error {
		c.must(c.get(budget, name))
		return hasReason(budget.Status.Conditions, 1, "Admitted", "Admitted")
	})
}

func nothingIsWrittenWhenNothingChanges(c *cluster) {
	c.flow("admitted", "one", "60M")
	c.flow("refused", "two", "60M")
	first := c.start()
	c.awaitProgrammed("admitted")
	c.await("refused", "Admitted", "Unschedulable")
	c.awaitLink("100Mbit/s")
	first.stop()
	generation := c.plan("node-1").Generation

	var mu sync.Mutex
	var writes []string
	c.startWith(controllers.Options{}, func(request *http.Request, send func() (*http.Response, error)) (*http.Response, error) {
		mu.Lock()
		if path := strings.TrimPrefix(request.URL.Path, "/apis/dueline.io/v1alpha1/"); !strings.HasPrefix(path, "budgets/") {
			writes = append(writes, path)
		}
		mu.Unlock()
		return send()
	})
	c.awaitPass("started")
	annotate := client.RawPatch(types.MergePatchType, []byte(`{"metadata":{"annotations":{"note":"new"}}}`))
	c.must(c.Client.Patch(c.t.Context(), &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: "one-1"}}, annotate))
	c.must(c.Client.Patch(c.t.Context(), c.newFlow("admitted", "one", "60M"), annotate))
	c.pod("bystander-1", 1, 2)
	c.awaitPass("disturbed")

	mu.Lock()
	defer mu.Unlock()
	// A new controller marks each plan as its own, once.
	if slices.Sort(writes); !slices.Equal(writes, []string{"nodeplans/node-1", "nodeplans/node-2", "nodeplans/node-3"}) || c.plan("node-1").Generation != generation {
		c.t.Errorf("the controller wrote %q", writes)
	}
}

func (c *cluster) freeAddress() string {
	listener, err := new(net.ListenConfig).Listen(c.t.Context(), "tcp", "127.0.0.1:0")
	c.must(err)
	defer listener.Close()
	return listener.Addr().String()
}

func (c *cluster) awaitPage(url, phrase string) {
	c.t.Helper()
	c.eventually(func() error {
		page, err := c.fetch(http.DefaultClient, "http://"+url, "*/*")
		if err == nil && !strings.Contains(string(page), phrase) {
			err = fmt.Errorf("%s lacks %q", url, phrase)
		}
		return err
	})
}

func probesAnswer(c *cluster) {
	options := controllers.Options{HealthProbeBindAddress: c.freeAddress(), MetricsBindAddress: c.freeAddress()}
	r := c.startWith(options, nil)
	c.awaitPage(options.HealthProbeBindAddress+"/healthz", "ok")
	c.awaitPage(options.HealthProbeBindAddress+"/readyz", "ok")
	c.awaitPage(options.MetricsBindAddress+"/metrics", `workqueue_adds_total{controller="plan"`)
	if r.stop(); r.err != nil {
		c.t.Errorf("a controller that is told to stop fails with %v", r.err)
	}
}
