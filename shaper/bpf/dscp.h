/* Sets the Link's DSCP on conforming packets and clears it from the rest. */
#pragma once

#include "parse.h"

static __always_inline void mark_dscp(struct __sk_buff *skb, __u8 dscp, bool conforming)
{
	struct layer layer = {};
	__u16 before;

	parse_ethernet(skb, 0, &layer);
	bool v4 = layer.ethertype == ETHERTYPE_IPV4;

	if ((!v4 && layer.ethertype != ETHERTYPE_IPV6) ||
	    bpf_skb_load_bytes(skb, layer.offset, &before, sizeof(before)))
		return;
	__u32 shift = v4 ? 2 : 6;
	__u16 word = bpf_ntohs(before);
	bool has = (word >> shift & 0x3f) == dscp;

	if (has == conforming)
		return;
	__u16 after = bpf_htons((word & ~(0x3f << shift)) | (conforming ? dscp << shift : 0));

	/* In IPv4 the change to the header checksum cancels this one in skb->csum. */
	if (!v4)
		bpf_skb_store_bytes(skb, layer.offset, &after, sizeof(after), BPF_F_RECOMPUTE_CSUM);
	else if (!bpf_l3_csum_replace(skb, layer.offset + 10, before, after, sizeof(after)))
		bpf_skb_store_bytes(skb, layer.offset, &after, sizeof(after), 0);
}
