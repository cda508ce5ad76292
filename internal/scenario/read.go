package scenario

import (
	"errors"
	"io"
	"time"

	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/dueline/dueline/admission"
	"github.com/dueline/dueline/api/v1alpha1"
	"github.com/dueline/dueline/internal/document"
)

const (
	maxBuckets = 64
	// defaultPacket is Ethernet's MTU.
	defaultPacket admission.Size = 1500
)

var (
	disciplines = []admission.Discipline{
		admission.RPQPlus, admission.RPQ, admission.EDF, admission.StaticPriority, admission.FIFO,
	}
	untestedDisciplines = []string{
		"VirtualClock", "ControlledLoad", "WFQ", "WF2Q", "SCFQ", "DRR", "WSDRR", "WSDPRR",
		"CBQ", "CEDF", "REDBoston", "StaticRS", "DynamicRS", "GRCore",
	}
)

// Read reads the scenario in the file at path, or in stdin if path is "-". The
// documents of a file add up to one scenario. An error names its place.
func Read(path string, stdin io.Reader) (*Scenario, error) {
	docs, err := document.Read(path, stdin)
	if err != nil {
		return nil, err
	}
	if len(docs) == 0 {
		if path == "-" {
			path = "<stdin>"
		}
		return nil, document.FileError(path, errors.New("is empty; a scenario needs links and flows"))
	}
	specs := make([]fileSpec, len(docs))
	for i, doc := range docs {
		if kind := doc.String("kind"); kind != "" {
			return nil, doc.Errorf(field.NewPath("kind"), "this is a manifest, not a scenario; dueline check reads manifests")
		}
		if err := doc.Decode(&specs[i]); err != nil {
			return nil, err
		}
	}

	r := reader{linkIndex: map[string]int{}, flowIndex: map[string]int{}}
	for i, spec := range specs {
		r.doc = docs[i]
		r.settings(spec)
		for j, link := range spec.Links {
			r.link(field.NewPath("links").Index(j), link)
		}
	}
	if len(r.Links) == 0 {
		return nil, docs[0].Errorf(field.NewPath("links"), "a scenario needs a link, such as {name: a, rate: 100M}")
	}
	for i, spec := range specs {
		r.doc = docs[i]
		for j, flow := range spec.Flows {
			r.flow(field.NewPath("flows").Index(j), flow)
		}
	}
	if err := document.Join(r.errs...); err != nil {
		return nil, err
	}
	r.completeLinks()
	return &r.Scenario, nil
}

type reader struct {
	Scenario
	checker
	linkIndex, flowIndex map[string]int
	seeded               bool
	copies               int64
}

func (r *reader) settings(spec fileSpec) {
	if len(spec.Aggregates) > 0 {
		r.fail(field.NewPath("aggregates"), "aggregates are not supported")
	}
	if path := field.NewPath("duration"); spec.Duration != nil {
		duration := r.duration(path, spec.Duration, time.Nanosecond)
		if r.Duration != 0 && duration != r.Duration {
			r.fail(path, "is already %v in an earlier document", r.Duration)
		}
		r.Duration = duration
	}
	if spec.Seed != nil {
		if r.seeded && *spec.Seed != r.Seed {
			r.fail(field.NewPath("seed"), "is already %d in an earlier document", r.Seed)
		}
		r.Seed, r.seeded = *spec.Seed, true
	}
}

func (r *reader) link(path *field.Path, spec linkSpec) {
	r.require(path.Child("rate"), spec.Rate, "100M")
	r.Links = append(r.Links, Link{
		Name: r.name(path.Child("name"), spec.Name, r.linkIndex, len(r.Links)),
		Link: admission.Link{
			Rate:              r.rate(path.Child("rate"), spec.Rate),
			Discipline:        choice(&r.checker, path.Child("discipline"), spec.Discipline, disciplines, untestedDisciplines...),
			Rotation:          r.duration(path.Child("rotation"), spec.Rotation, time.Nanosecond),
			ReservablePercent: int(r.positive(path.Child("reservablePercent"), spec.ReservablePercent, 100, 100)),
		},
		HostLatency: r.duration(path.Child("hostLatency"), spec.HostLatency, 0),
		Propagation: r.duration(path.Child("propagation"), spec.Propagation, 0),
		ExcessDelay: r.duration(path.Child("excessDelay"), spec.ExcessDelay, 0),
	})
}

func (r *reader) flow(path *field.Path, spec flowSpec) {
	flow := Flow{
		Name: r.name(path.Child("name"), spec.Name, r.flowIndex, len(r.Flows)),
		Link: r.route(path.Child("path"), spec.Path),
		Flow: r.traffic(path.Child("traffic"), spec.Traffic),
		Excess: choice(&r.checker, path.Child("excess"), spec.Excess,
			[]v1alpha1.Excess{v1alpha1.ExcessBestEffort, v1alpha1.ExcessDrop}, "Mark"),
		Source: r.source(path.Child("source"), spec.Source),
	}
	flow.Bound = r.duration(path.Child("delayBound"), spec.DelayBound, time.Nanosecond)
	flow.Count = r.positive(path.Child("count"), spec.Count, admission.MaxCount, 1)
	if r.copies <= admission.MaxCount && r.copies+flow.Count > admission.MaxCount {
		r.fail(path.Child("count"), "the counts of a scenario must add up to at most %d", admission.MaxCount)
	}
	r.copies += flow.Count
	if spec.Aggregate != "" {
		r.fail(path.Child("aggregate"), "aggregates are not supported")
	}
	r.Flows = append(r.Flows, flow)
}

func (r *reader) route(path *field.Path, names []string) int {
	if len(names) == 0 {
		r.fail(path, "must name a link, such as [%.80s]", r.Links[0].Name)
		return 0
	}
	if len(names) > 1 {
		r.fail(path, "a path of more than one link is not supported")
	}
	index, found := r.linkIndex[names[0]]
	if !found {
		r.fail(path.Index(0), "there is no link named %.80q", names[0])
	}
	return index
}

func (r *reader) traffic(path *field.Path, spec trafficSpec) admission.Flow {
	flow := admission.Flow{
		MaxPacket: r.size(path.Child("maxPacketSize"), spec.MaxPacketSize),
		MinPacket: r.size(path.Child("minPacketSize"), spec.MinPacketSize),
	}
	if flow.MaxPacket > 0 && flow.MinPacket > flow.MaxPacket {
		r.fail(path.Child("minPacketSize"), "must not exceed maxPacketSize")
	}
	path = path.Child("buckets")
	if len(spec.Buckets) == 0 || len(spec.Buckets) > maxBuckets {
		r.fail(path, "must have from 1 to %d buckets, such as {rate: 2M, burst: 16Ki}", maxBuckets)
		return flow
	}
	usual := max(defaultPacket, flow.MinPacket)
	for i, b := range spec.Buckets {
		rate, burst := path.Index(i).Child("rate"), path.Index(i).Child("burst")
		r.require(rate, b.Rate, "2M")
		r.require(burst, b.Burst, "16Ki")
		bucket := admission.Bucket{Rate: r.rate(rate, b.Rate), Burst: r.size(burst, b.Burst)}
		switch {
		case bucket.Burst == 0:
		case bucket.Burst < flow.MaxPacket:
			r.fail(burst, "must be at least maxPacketSize, or a packet of that size could never conform")
		case bucket.Burst < flow.MinPacket:
			r.fail(burst, "must be at least minPacketSize, or no packet could ever conform")
		}
		flow.Buckets, usual = append(flow.Buckets, bucket), min(usual, bucket.Burst)
	}
	if flow.MaxPacket == 0 {
		flow.MaxPacket = usual
	}
	return flow
}

func (r *reader) source(path *field.Path, spec sourceSpec) Source {
	source := Source{
		Type:  choice(&r.checker, path.Child("type"), spec.Type, []SourceType{Greedy, Poisson}),
		Start: r.duration(path.Child("start"), spec.Start, 0),
		Rate:  r.rate(path.Child("rate"), spec.Rate),
	}
	if source.Type == Poisson {
		r.require(path.Child("rate"), spec.Rate, "3M")
	} else if spec.Rate != nil {
		r.fail(path.Child("rate"), "only a poisson source has a rate")
	}
	return source
}
