package admission

// Discipline is the order in which a link serves its queue.
type Discipline string

// The disciplines. docs/disciplines.md has their rules and their bounds.
const (
	// FIFO serves packets as they arrive.
	FIFO Discipline = "FIFO"
	// StaticPriority serves the flows with the shortest bound first.
	StaticPriority Discipline = "StaticPriority"
	// EDF serves the packet with the earliest deadline.
	EDF Discipline = "EDF"
	// RPQ serves a packet of class p that arrives in rotation interval e in the
	// order of e+p, and equals as they arrive.
	RPQ Discipline = "RPQ"
	// RPQPlus is RPQ with ties going to the smaller p.
	RPQPlus Discipline = "RPQPlus"
	// ControlledLoad is FIFO, less the marked packets that would delay a conforming one
	// by more than α.
	ControlledLoad Discipline = "ControlledLoad"
	// DropTail is FIFO with a finite queue.
	DropTail Discipline = "DropTail"
	// StopAndGo is FIFO that holds what arrives in one frame until the next.
	StopAndGo Discipline = "StopAndGo"
	// CBQ is static priority among the classes that keep their contracts.
	CBQ Discipline = "CBQ"

	// VirtualClock serves packets in the order of their flows' guaranteed rate clocks.
	VirtualClock Discipline = "VirtualClock"
	// WFQ serves the packet that a fluid system would finish first.
	WFQ Discipline = "WFQ"
	// WF2Q is WFQ among the packets that the fluid system has begun.
	WF2Q Discipline = "WF2Q"
	// SCFQ is WFQ with the last packet's tag for a virtual time.
	SCFQ Discipline = "SCFQ"
	// DRR gives each flow, in turn, what its rate sends in one rotation.
	DRR Discipline = "DRR"
	// WSDRR is DRR with an overdraft of half a packet.
	WSDRR Discipline = "WSDRR"
	// WSDPRR is WSDRR with each round in the order of the flows' bounds.
	WSDPRR Discipline = "WSDPRR"
	// GRCore is VirtualClock at a flow's first link, and carries the clock in the packet.
	GRCore Discipline = "GRCore"
	// HRR is a round robin for each length of frame, and gives no flow more than its rate.
	HRR Discipline = "HRR"
	// StaticRS spaces each flow at its rate, ahead of one FIFO.
	StaticRS Discipline = "StaticRS"
	// DynamicRS is StaticRS that lets a packet through early when the FIFO fills.
	DynamicRS Discipline = "DynamicRS"

	// CEDF is EDF with random first deadlines. It admits nothing.
	CEDF Discipline = "CEDF"
	// REDBoston drops at random, and orders by delay hints. It admits nothing.
	REDBoston Discipline = "REDBoston"
)

// traits are what admission knows of a discipline.
type traits struct {
	name Discipline
	// testedAs, if set, is the discipline whose exact test applies.
	testedAs Discipline
	// idles says that the link may be idle while a packet waits.
	ladder, rotation, rateBased, perFlow, idles bool
	// unbounded, if set, is why there is no bound.
	unbounded string
}

var allTraits = []traits{
	{name: RPQPlus, ladder: true, rotation: true},
	{name: RPQ, rotation: true},
	{name: EDF},
	{name: StaticPriority, ladder: true},
	{name: FIFO, ladder: true},
	{name: DropTail, testedAs: FIFO},
	{name: ControlledLoad, testedAs: FIFO},
	{name: StopAndGo, testedAs: FIFO, rotation: true, idles: true},
	{name: CBQ, testedAs: StaticPriority},
	{name: VirtualClock, rateBased: true},
	{name: WFQ, rateBased: true},
	{name: WF2Q, rateBased: true},
	{name: SCFQ, rateBased: true},
	{name: DRR, rateBased: true, rotation: true},
	{name: WSDRR, rateBased: true, rotation: true},
	{name: WSDPRR, rateBased: true, rotation: true},
	{name: GRCore, rateBased: true, perFlow: true},
	{name: HRR, rateBased: true, perFlow: true, rotation: true, idles: true},
	{name: StaticRS, rateBased: true, perFlow: true, idles: true},
	{name: DynamicRS, rateBased: true, perFlow: true, idles: true},
	{name: CEDF, testedAs: EDF, unbounded: "its deadlines are random, and are met only with high probability"},
	{name: REDBoston, testedAs: EDF, unbounded: "it drops packets at random, and takes a delay only as a hint"},
}

var traitsByName = func() map[Discipline]*traits {
	byName := map[Discipline]*traits{}
	for i := range allTraits {
		byName[allTraits[i].name] = &allTraits[i]
	}
	return byName
}()

var noTraits traits

func (d Discipline) traits() *traits {
	if t := traitsByName[d]; t != nil {
		return t
	}
	return &noTraits
}

// Disciplines lists them all.
func Disciplines() []Discipline {
	all := make([]Discipline, len(allTraits))
	for i, t := range allTraits {
		all[i] = t.name
	}
	return all
}

// RateBased reports whether the discipline serves each flow at a rate of its own,
// whatever its bound.
func (d Discipline) RateBased() bool { return d.traits().rateBased }

// HasRotation reports whether the discipline needs [Link.Rotation]: as Δ, a frame or a round.
func (d Discipline) HasRotation() bool { return d.traits().rotation }

// ServesAggregates reports whether members of an aggregate may cross such a link.
func (d Discipline) ServesAggregates() bool { return !d.traits().perFlow }

// HasBound reports whether the discipline can promise a delay at all.
func (d Discipline) HasBound() bool { return d.traits().unbounded == "" }

func (d Discipline) rotates() bool { return d == RPQ || d == RPQPlus }

// withoutBound refuses any flow, or is nil.
func (d Discipline) withoutBound() *Refusal {
	if d.HasBound() {
		return nil
	}
	return noBound("%s has no deterministic bound: %s", d, d.traits().unbounded)
}
