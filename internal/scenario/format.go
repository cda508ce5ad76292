package scenario

// These types are a scenario as it is written. A pointer tells a value that is
// empty or zero from one that is left out.

type fileSpec struct {
	Duration   *string         `json:"duration"`
	Seed       *int64          `json:"seed"`
	Links      []linkSpec      `json:"links"`
	Aggregates []aggregateSpec `json:"aggregates"`
	Flows      []flowSpec      `json:"flows"`
}

type linkSpec struct {
	Name              string           `json:"name"`
	Rate              *string          `json:"rate"`
	Discipline        *string          `json:"discipline"`
	Rotation          *string          `json:"rotation"`
	HostLatency       *string          `json:"hostLatency"`
	Propagation       *string          `json:"propagation"`
	ExcessDelay       *string          `json:"excessDelay"`
	LevelDelays       []levelDelaySpec `json:"levelDelays"`
	ReservablePercent *int64           `json:"reservablePercent"`
}

type levelDelaySpec struct {
	Level  int64   `json:"level"`
	Behind int64   `json:"behind"`
	Delay  *string `json:"delay"`
}

type aggregateSpec struct {
	Name       string          `json:"name"`
	Ordering   *string         `json:"ordering"`
	MultiQueue *multiQueueSpec `json:"multiQueue"`
}

type multiQueueSpec struct {
	InsertShort bool    `json:"insertShort"`
	Delta       *string `json:"delta"`
	Adaptive    bool    `json:"adaptive"`
	SkipSearch  bool    `json:"skipSearch"`
}

type flowSpec struct {
	Name       string      `json:"name"`
	Count      *int64      `json:"count"`
	Path       []string    `json:"path"`
	DelayBound *string     `json:"delayBound"`
	Aggregate  string      `json:"aggregate"`
	Excess     *string     `json:"excess"`
	MarkLevel  *int64      `json:"markLevel"`
	Traffic    trafficSpec `json:"traffic"`
	Source     sourceSpec  `json:"source"`
}

type trafficSpec struct {
	Buckets       []bucketSpec    `json:"buckets"`
	PeakRate      *string         `json:"peakRate"`
	Frame         *windowSpec     `json:"frame"`
	Spacing       *spacingSpec    `json:"spacing"`
	DBIND         []windowSpec    `json:"dbind"`
	PacketRate    *packetRateSpec `json:"packetRate"`
	MaxPacketSize *string         `json:"maxPacketSize"`
	MinPacketSize *string         `json:"minPacketSize"`
}

type bucketSpec struct {
	Rate  *string `json:"rate"`
	Burst *string `json:"burst"`
}

type windowSpec struct {
	Rate     *string `json:"rate"`
	Interval *string `json:"interval"`
}

type spacingSpec struct {
	Min      *string `json:"min"`
	Average  *string `json:"average"`
	Interval *string `json:"interval"`
}

type packetRateSpec struct {
	PerSecond *int64 `json:"perSecond"`
	Burst     *int64 `json:"burst"`
}

type sourceSpec struct {
	Type    *string  `json:"type"`
	Start   *string  `json:"start"`
	Rate    *string  `json:"rate"`
	MeanOn  *string  `json:"meanOn"`
	MeanOff *string  `json:"meanOff"`
	Shape   *float64 `json:"shape"`

	File     *string `json:"file"`
	FPS      *string `json:"fps"`
	Unit     *string `json:"unit"`
	TimeUnit *string `json:"timeUnit"`
	Pacing   *string `json:"pacing"`
	Overhead *int64  `json:"overhead"`
	MTU      *int64  `json:"mtu"`
}
