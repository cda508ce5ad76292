package shaper

// Options configure a [Shaper].
type Options struct {
	// BPFFS is where a BPF file system is mounted; the default is /sys/fs/bpf. A
	// process with CAP_SYS_ADMIN finds its state without one.
	BPFFS string

	// The rest stand in for other kernels and clocks in tests.
	withoutTCX    bool
	injectedClock bool
	maxRules      uint32
	probe         func() error
}
