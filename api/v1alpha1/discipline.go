package v1alpha1

// Discipline is the order in which a link serves guaranteed packets.
//
// +kubebuilder:validation:Enum=RPQPlus;StaticPriority;FIFO;RPQ;EDF;DropTail;ControlledLoad;StopAndGo;CBQ;VirtualClock;WFQ;WF2Q;SCFQ;DRR;WSDRR;WSDPRR;GRCore;HRR;StaticRS;DynamicRS;CEDF;REDBoston
type Discipline string

// The disciplines that the kernel runs.
const (
	DisciplineRPQPlus        Discipline = "RPQPlus"
	DisciplineStaticPriority Discipline = "StaticPriority"
	DisciplineFIFO           Discipline = "FIFO"
)

var disciplines = []Discipline{
	DisciplineRPQPlus, DisciplineStaticPriority, DisciplineFIFO,
	"RPQ", "EDF", "DropTail", "ControlledLoad", "StopAndGo", "CBQ", "VirtualClock", "WFQ", "WF2Q", "SCFQ",
	"DRR", "WSDRR", "WSDPRR", "GRCore", "HRR", "StaticRS", "DynamicRS", "CEDF", "REDBoston",
}

// Engine is what runs a Link's discipline.
type Engine string

// The engines.
const (
	EngineKernel    Engine = "Kernel"
	EngineUserspace Engine = "Userspace"
)

// Engine returns the one that runs the discipline.
func (d Discipline) Engine() Engine {
	if d == DisciplineRPQPlus || d == DisciplineStaticPriority || d == DisciplineFIFO {
		return EngineKernel
	}
	return EngineUserspace
}
