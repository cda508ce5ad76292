/* Orders the packets inside an aggregate, after Sun and Shin, "Coordinated
 * Aggregate Scheduling for Improving End-to-End Delay Performance".
 *
 * A packet's key is its guaranteed rate clock at its source node, and its virtual
 * arrival at a gateway. */
#pragma once

#include "classify.h"
#include "police.h"
#include "stamp.h"
#include "transit.h"

/* The first FINE_QUANTA quanta of a busy period have FINE_SPLIT bands each. That
 * leaves room for the 480 quanta in all that admission relies on. */
#define FINE_QUANTA 4
#define FINE_SPLIT 8

/* Advances a flow's guaranteed rate clock (equation 1). The remainder is carried,
 * so the clock of a flow that never rests does not drift. */
static __always_inline __u64 advance_clock(__u32 slot, __u64 rate, __u64 bytes, __u64 now)
{
	struct meter *meter = bpf_map_lookup_elem(&meters, &slot);

	if (!meter)
		return now;
	bpf_spin_lock(&meter->lock);
	if (meter->clock < now) {
		meter->clock = now;
		meter->clock_rest = 0;
	}
	__u64 work = nanobits(bytes) + meter->clock_rest;

	meter->clock += work / rate;
	meter->clock_rest = work % rate;
	__u64 key = meter->clock + (meter->clock_rest != 0);

	bpf_spin_unlock(&meter->lock);
	return key;
}

/* Rounding, and the time on the wire, which no lag counts, can give a packet a
 * smaller key than the one before it. So that it cannot overtake, a cache of fixed
 * size remembers the last key of the connections seen lately. */
__noinline int keep_order(struct __sk_buff *skb, __u32 lane_key, __u64 key)
{
	struct lane *lane = bpf_map_lookup_elem(&lanes, &lane_key);
	struct layer outer = {}, inner = {};
	struct conversation connection = {};

	parse_ethernet(skb, 0, &outer);
	if (!lane || !parse_layer(skb, &outer))
		return 0;
	const struct layer *last = find_inner(skb, lane, &outer, &inner) && parse_layer(skb, &inner) ? &inner : &outer;

	name_conversation(&connection, lane_key, last);
	connection.protocol = last->protocol;
	connection.tag = outer.source_port;
	connection.id = last->piece == WHOLE ? (__u32)last->source_port << 16 | last->dest_port : last->fragment_id;
	__u64 *previous = bpf_map_lookup_elem(&last_keys, &connection);

	if (!previous)
		bpf_map_update_elem(&last_keys, &connection, &key, BPF_ANY);
	else if (*previous > key)
		set_key(skb, *previous);
	else
		*previous = key;
	return 0;
}

/* Keys count from the start of the aggregate's busy period, less the lead. A new
 * quantum takes over only then, when there is no packet that it could reorder.
 *
 * The quantum suits the longest busy period, and most are far shorter. So the keys
 * just after the start get finer bands. No band is wider than a quantum. */
static __always_inline __u32 aggregate_band(const struct lane *lane, const struct aggregate *aggregate,
					    struct share *share, __u64 key, __u64 bytes, __u64 now)
{
	__u64 busy = nanobits(bytes) / aggregate->rate + 1;

	bpf_spin_lock(&share->lock);
	if (!share->queued || now > share->period_due) {
		share->queued = 0;
		share->periods++;
		share->period_due = now + lane->stall_ns;
		share->origin = since(aggregate->lead_ns, now);
		share->quantum_ns = aggregate->quantum_ns;
		share->fine_from = now;
	}
	share->queued++;
	share->period_due += busy + busy / 64;
	__u64 fine = since(share->fine_from, key);

	if (fine > FINE_QUANTA * share->quantum_ns)
		fine = FINE_QUANTA * share->quantum_ns;
	__u64 band = (since(share->origin, key) + (FINE_SPLIT - 1) * fine) / share->quantum_ns;

	bpf_spin_unlock(&share->lock);
	return band < AGGREGATE_BANDS ? band : AGGREGATE_BANDS - 1;
}

/* Counts a conforming packet into its contract's aggregate, and returns its band
 * there, or -1 if the aggregate has gone. */
__noinline int join_aggregate(struct __sk_buff *skb, __u32 slot, __u32 bytes, __u64 now)
{
	struct contract *contract = bpf_map_lookup_elem(&contracts, &slot);

	if (!contract)
		return -1;
	struct aggregate_key at = { contract->lane, contract->aggregate };
	struct lane *lane = bpf_map_lookup_elem(&lanes, &at.lane);
	struct aggregate *aggregate = bpf_map_lookup_elem(&aggregates, &at);
	struct share *share = bpf_map_lookup_elem(&shares, &at);

	if (!lane || !aggregate || !share)
		return -1;
	__u64 key = now;

	if (contract->clock_rate) {
		key = advance_clock(slot, contract->clock_rate, bytes, now);
	} else if (!aggregate->by_arrival) {
		keep_order(skb, at.lane, get_key(skb, now));
		key = get_key(skb, now);
	}
	set_key(skb, key);
	/* The key takes the place of the time in cb, and a redirect wipes skb->tstamp. */
	bpf_set_hash(skb, now >> 3);
	return aggregate_band(lane, aggregate, share, key, bytes, now);
}

/* Returns how long a packet was in its aggregate, and gives it back a real hash. */
static __always_inline __u64 time_in_aggregate(struct __sk_buff *skb, __u64 now)
{
	__s32 ticks = (__u32)(now >> 3) - skb->hash;

	bpf_set_hash_invalid(skb);
	return ticks > 0 ? (__u64)ticks << 3 : 0;
}

/* Counts a packet out and stamps it, which is equation 6 or 7. Returns false if it
 * needs a stamp and has no room for one. */
static __always_inline bool leave_aggregate(struct __sk_buff *skb, __u32 lane_key, __u32 place, __s64 lag)
{
	struct aggregate_key at = { lane_key, place };
	struct aggregate *aggregate = bpf_map_lookup_elem(&aggregates, &at);
	struct share *share = bpf_map_lookup_elem(&shares, &at);

	if (!aggregate || !share)
		return true;
	bpf_spin_lock(&share->lock);
	share->queued -= share->queued > 0;
	bpf_spin_unlock(&share->lock);
	return !aggregate->stamp || put_stamp(skb, aggregate->stamp, lag);
}

/* Between a gateway's interfaces the stamp travels in tc_index, which routing, NAT
 * and tunnels keep and no pod can set. BPF_PROG_TEST_RUN has no tc_index, so on an
 * injected clock the mark stands in. */
static __always_inline void carry_stamp(struct __sk_buff *skb, __u32 stamp)
{
	skb->tc_index = skb->tc_classid = TAG_STAMP + stamp;
	if (injected_clock)
		skb->mark = TAG_STAMP + stamp;
}

/* Takes an arrival's stamp off, and returns it if it is to be believed. */
__noinline int receive_stamp(struct __sk_buff *skb, __u32 lane_key)
{
	struct layer outer = {};
	int stamp = take_stamp(skb);

	if (stamp == NO_STAMP)
		return NO_STAMP;
	parse_ethernet(skb, 0, &outer);
	return parse_layer(skb, &outer) && find_rule(lane_key, SUBJECT_STAMPER, 0, 0, &outer.source) ? stamp : NO_STAMP;
}

/* Returns the slot in which this node relays a packet that came with a stamp, and
 * sets its virtual arrival (equation 8). */
static __always_inline __u32 relay_slot(struct __sk_buff *skb, __u32 lane_key)
{
	struct address anywhere = {};
	__u32 tag = skb->tc_index;

	if (injected_clock)
		tag |= skb->mark;
	if (tag < TAG_STAMP)
		return SLOT_NONE;
	skb->tc_index = 0;
	__u32 slot = find_rule(lane_key, SUBJECT_RELAY, 0, stamp_number(tag - TAG_STAMP), &anywhere);

	if (slot)
		set_key(skb, now_ns() - stamp_lag(tag - TAG_STAMP));
	return slot;
}
