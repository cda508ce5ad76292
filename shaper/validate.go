package shaper

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
)

// Within these, the policer's arithmetic cannot overflow.
const (
	maxRate     Rate = 10e12
	maxBurst    Size = 1 << 30
	maxPacket   Size = 1 << 17
	maxOverhead Size = 1<<16 - 1
	maxMTU           = 1 << 20
	maxBuckets       = 8
	maxLinks         = 8
)

func (p *Plan) validate() error {
	names := map[string]bool{}
	for i := range p.Links {
		link := &p.Links[i]
		if names[link.Name] {
			return fmt.Errorf("link %q: listed twice", link.Name)
		}
		names[link.Name] = true
		if err := link.validate(); err != nil {
			return fmt.Errorf("link %q: %w", link.Name, err)
		}
	}
	uids := map[string]bool{}
	for _, pod := range p.Pods {
		if uids[pod.UID] {
			return fmt.Errorf("pod %q: listed twice", pod.UID)
		}
		uids[pod.UID] = true
		if slices.Contains(pod.Addresses, netip.Addr{}) {
			return fmt.Errorf("pod %q: has an invalid address", pod.UID)
		}
	}
	return nil
}

func (l *Link) validate() error {
	switch {
	case l.Rate == 0:
		return nil
	case l.Rate < 0 || l.Rate > maxRate:
		return fmt.Errorf("rate %d is not between 1 and %d", l.Rate, maxRate)
	case l.Overhead < 0 || l.Overhead > maxOverhead:
		return fmt.Errorf("overhead %d is not between 0 and %d", l.Overhead, maxOverhead)
	case l.MTU < 0 || l.MTU > maxMTU:
		return fmt.Errorf("MTU %d is not between 0 and %d", l.MTU, maxMTU)
	case l.CatchUp < 0 || l.CatchUp > maxBurst || l.Offload < 0 || l.Offload > maxBurst:
		return fmt.Errorf("catch-up and offload sizes must be between 0 and %d", maxBurst)
	case l.DSCP != nil && *l.DSCP > 63:
		return fmt.Errorf("DSCP %d is over 63", *l.DSCP)
	}
	for _, band := range []Bucket{l.NeighborBand, l.ControlBand} {
		if band.Rate < 0 || band.Rate > maxRate || band.Burst < 0 || band.Burst > maxBurst {
			return fmt.Errorf("protected band %+v is out of range", band)
		}
	}
	ids := map[string]bool{}
	for _, lane := range []*Lane{&l.Egress, &l.Ingress} {
		if err := lane.validate(); err != nil {
			return err
		}
		for i := range lane.Flows {
			id := lane.Flows[i].ID
			if ids[id] {
				return fmt.Errorf("flow %q: listed twice", id)
			}
			ids[id] = true
		}
	}
	return validateMatches(l.Control)
}

func (l *Lane) validate() error {
	if l.Intervals < 0 || (l.Intervals > 1 && l.Rotation <= 0) {
		return fmt.Errorf("%d intervals need a positive rotation, not %v", l.Intervals, l.Rotation)
	}
	if classes := len(l.classes()); classes > 0 && l.intervals() > flowBands/classes {
		return fmt.Errorf("%d classes in %d intervals need more than the %d bands", classes, l.intervals(), flowBands)
	}
	for i := range l.Flows {
		if err := l.Flows[i].validate(); err != nil {
			return fmt.Errorf("flow %q: %w", l.Flows[i].ID, err)
		}
	}
	return validatePrefixes(l.Exempt)
}

func (f *Flow) validate() error {
	switch {
	case len(f.Buckets) == 0 || len(f.Buckets) > maxBuckets:
		return fmt.Errorf("has %d buckets, want 1 to %d", len(f.Buckets), maxBuckets)
	case f.MaxPacket <= 0 || f.MinPacket < 0 || f.MinPacket > min(f.MaxPacket, maxPacket):
		return fmt.Errorf("packet sizes %d to %d are out of range", f.MinPacket, f.MaxPacket)
	case f.Class < 0 || f.Late < 0:
		return errors.New("class and lateness cannot be negative")
	}
	for _, bucket := range f.Buckets {
		if bucket.Rate <= 0 || bucket.Rate > maxRate || bucket.Burst <= 0 || bucket.Burst > maxBurst {
			return fmt.Errorf("bucket %+v needs a rate from 1 to %d and a burst from 1 to %d", bucket, maxRate, maxBurst)
		}
	}
	return errors.Join(validatePrefixes(f.Local), validateMatches(f.Matches))
}

func validateMatches(matches []Match) error {
	for _, match := range matches {
		if slices.Contains(match.Ports, 0) {
			return errors.New("port 0 matches nothing")
		}
		if err := validatePrefixes(match.Peers); err != nil {
			return err
		}
	}
	return nil
}

func validatePrefixes(prefixes []netip.Prefix) error {
	if slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return !p.IsValid() }) {
		return errors.New("has an invalid prefix")
	}
	return nil
}
