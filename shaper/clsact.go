//go:build linux

package shaper

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
)

// On kernels without tcx (before 6.6), the programs are cls_bpf filters on a clsact
// qdisc. A filter's name records whether the qdisc is ours to remove.
const (
	filterHandle    = 0xd1e
	guestFilter     = "dueline"
	qdiscOwnerName  = "dueline+clsact"
	classicHookKind = "clsact"
)

func (h *host) classicParent(at hook) uint32 {
	switch {
	case h.classicHook(at.ifindex) == "ingress":
		return handle(0xffff, 0)
	case at.ingress:
		return netlink.HANDLE_MIN_INGRESS
	}
	return netlink.HANDLE_MIN_EGRESS
}

// classicFilters returns the hook's tc filters in the order in which they run.
func classicFilters(host *host, at hook) ([]netlink.Filter, error) {
	if kind := host.classicHook(at.ifindex); kind == "" || (kind != classicHookKind && !at.ingress) {
		return nil, nil
	}
	filters, err := netlink.FilterList(host.byIndex[at.ifindex], host.classicParent(at))
	if err != nil {
		return nil, fmt.Errorf("list the filters of %s: %w", host.name(at.ifindex), err)
	}
	return filters, nil
}

func isOurFilter(filter netlink.Filter) bool {
	bpf, ok := filter.(*netlink.BpfFilter)
	return ok && bpf.Handle == filterHandle && (bpf.Name == guestFilter || bpf.Name == qdiscOwnerName)
}

func ourFilter(filters []netlink.Filter) *netlink.BpfFilter {
	if i := slices.IndexFunc(filters, isOurFilter); i >= 0 {
		bpf, _ := filters[i].(*netlink.BpfFilter)
		return bpf
	}
	return nil
}

func clsact(ifindex int) netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: ifindex, Parent: netlink.HANDLE_CLSACT, Handle: handle(0xffff, 0),
	}}
}

// bothWays returns the hook's filters, and those of the opposite direction.
func (r *run) bothWays(at hook) (here, opposite []netlink.Filter, err error) {
	if here, err = classicFilters(r.host, at); err != nil {
		return nil, nil, err
	}
	opposite, err = classicFilters(r.host, hook{at.ifindex, !at.ingress})
	return here, opposite, err
}

func (r *run) attachClassic(at hook, program *ebpf.Program) (moved bool, err error) {
	name := guestFilter
	switch kind := r.host.classicHook(at.ifindex); {
	case kind == "":
		if err := netlink.QdiscAdd(clsact(at.ifindex)); err != nil {
			return false, needs("clsact (CONFIG_NET_SCH_INGRESS)", err)
		}
		r.host.qdiscs[at.ifindex] = append(r.host.qdiscs[at.ifindex], clsact(at.ifindex))
		name = qdiscOwnerName
	case kind != classicHookKind && !at.ingress:
		return false, errors.New("an ingress qdisc is in the way of clsact, and this kernel has no tcx")
	}
	here, opposite, err := r.bothWays(at)
	if err != nil {
		return false, err
	}
	if earlier := ourFilter(slices.Concat(here, opposite)); earlier != nil {
		name = earlier.Name
	}

	ours := ourFilter(here)
	moved = ours == nil || !isOurFilter(here[0])
	if !moved && ebpf.ProgramID(ours.Id) == idOf(program) {
		return false, nil
	}
	// Among filters of one priority, the newest runs first.
	if ours != nil && moved {
		if err := netlink.FilterDel(filterKey(ours)); err != nil {
			return false, err
		}
	}
	w := &tcWriter{tc: r.tc, ifindex: at.ifindex}
	if w.putFilter(r.host.classicParent(at), filterHandle, name, program); w.err != nil {
		return false, fmt.Errorf("this kernel has no tcx, so tc priority 1 must be free or hold BPF filters: %w", w.err)
	}
	return moved, nil
}

func (r *run) detachClassic(at hook) error {
	here, opposite, err := r.bothWays(at)
	ours := ourFilter(here)
	if err != nil || ours == nil {
		return err
	}
	if ours.Name != qdiscOwnerName || len(here)+len(opposite) > 1 {
		return netlink.FilterDel(filterKey(ours))
	}
	r.host.qdiscs[at.ifindex] = nil
	return netlink.QdiscDel(clsact(at.ifindex))
}

func filterKey(filter *netlink.BpfFilter) netlink.Filter {
	return &netlink.GenericFilter{FilterAttrs: filter.FilterAttrs, FilterType: "bpf"}
}
