//go:build ignore

// The label operations of the ebpf data plane, as two tc programs. `go generate`
// compiles this file. user_forward.go does the same to a frame in user space.

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/pkt_cls.h>
#include <stddef.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

// These repeat the Go constants; a test compares the structs that they size.
#define MAX_LABELS 24
#define MAX_EQUAL_HOPS 8
#define MAX_EQUAL_LABELS 48
#define MAX_SPLIT 16
#define MAX_TURNS 1000
#define MAX_BEAMS 64
#define DROP_SCALE (1 << 30)

#define LABEL_SIZE 4
#define LABEL_SHIFT 12
#define BOTTOM 0x100
#define TTL_MASK 0xff
#define EXPLICIT_NULL 0
#define MORE_FRAGMENTS 0x2000
#define FRAGMENT_OFFSET 0x1fff
#define OSPF 89
#define PCEP_PORT 4189
#define TDR_PORT 4191
#define FOR_THIS_HOST 0 // PACKET_HOST
#define FRAGMENT_SLOTS 64

// The bit of a packet's mark that says it came in on a beam.
#define FROM_BEAM 0x40000000

volatile const __u32 hash_seed;
volatile const __u32 drop_below;

struct hop {
	__u32 ifindex;
	__u8 macs[2 * ETH_ALEN]; // destination, then source
	__u16 first;             // of its labels, in the entry's pool
	__u16 depth;
};

// A pool holds labels as they go on the wire, but for their TTL. A full stack can be read from any start.
struct entry {
	__u32 count;
	struct hop hops[MAX_EQUAL_HOPS];
	__be32 pool[MAX_EQUAL_LABELS + MAX_LABELS];
};

struct policy {
	__u64 packets;
	__u32 turns;
	__u8 round[MAX_TURNS];
	struct hop hops[MAX_SPLIT];
	__be32 pool[MAX_SPLIT * MAX_LABELS];
};

struct key {
	__u32 bits;
	__u8 value[4];
};

struct match {
	__u32 bits;
	__u8 dst[4];
	__u16 port; // in host order
	__u16 protocol;
};

// Even exact keys go in tries. A trie takes memory only for what it holds, and
// frees a replaced value once no packet can be reading it; a hash map reuses it at once.
#define TRIE(name, key_type, value_type)                                                           \
	struct {                                                                                   \
		__uint(type, BPF_MAP_TYPE_LPM_TRIE);                                               \
		__uint(map_flags, BPF_F_NO_PREALLOC);                                              \
		__uint(max_entries, 1 << 16);                                                      \
		__type(key, key_type);                                                             \
		__type(value, value_type);                                                         \
	} name SEC(".maps")

TRIE(routes, struct key, struct entry);
TRIE(labels, struct key, struct entry);
TRIE(policies, struct match, struct policy);

// What a datagram's first fragment settled, for the others to follow.
struct datagram {
	__be32 src, dst;
	__be16 id;
	__u16 port;
	__u32 turn;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, FRAGMENT_SLOTS);
	__type(key, __u32);
	__type(value, struct datagram);
} datagrams SEC(".maps");

struct packet {
	struct iphdr ip;
	__be16 ports[2]; // 0 where there are none
};

static __always_inline int read_packet(struct __sk_buff *skb, __u32 at, struct packet *p)
{
	if (bpf_skb_load_bytes(skb, at, &p->ip, sizeof(p->ip)) || p->ip.version != 4)
		return -1;
	if ((p->ip.protocol == IPPROTO_TCP || p->ip.protocol == IPPROTO_UDP) &&
	    !(p->ip.frag_off & bpf_htons(FRAGMENT_OFFSET)))
		bpf_skb_load_bytes(skb, at + p->ip.ihl * 4, p->ports, sizeof(p->ports));
	return 0;
}

static __always_inline void read_under_labels(struct __sk_buff *skb, struct packet *p)
{
	__u32 at = ETH_HLEN;
	__be32 label;

#pragma nounroll
	for (int i = 0; i < MAX_LABELS; i++) {
		if (bpf_skb_load_bytes(skb, at, &label, LABEL_SIZE))
			return;
		at += LABEL_SIZE;
		if (label & bpf_htonl(BOTTOM))
			break;
	}
	read_packet(skb, at, p);
}

static __always_inline __u32 mix(__u32 hash, __u32 word)
{
	hash = (hash ^ word) * 0x9e3779b1;
	return hash ^ hash >> 15;
}

static __always_inline __u32 flow_hash(const struct packet *p)
{
	__u32 hash = mix(mix(hash_seed, bpf_ntohl(p->ip.saddr)), bpf_ntohl(p->ip.daddr));
	__u32 ports = (__u32)bpf_ntohs(p->ports[0]) << 16 | bpf_ntohs(p->ports[1]);

	// A first fragment must go the way of the later ones, which have no ports.
	return mix(mix(hash, p->ip.frag_off & bpf_htons(MORE_FRAGMENTS) ? 0 : ports), p->ip.protocol);
}

static __always_inline int misbehaves(const struct packet *p)
{
	if (!drop_below || p->ip.protocol == OSPF)
		return 0;
	if (p->ip.protocol == IPPROTO_TCP &&
	    (p->ports[0] == bpf_htons(PCEP_PORT) || p->ports[1] == bpf_htons(PCEP_PORT)))
		return 0;
	if (p->ip.protocol == IPPROTO_UDP && p->ports[1] == bpf_htons(TDR_PORT))
		return 0;
	return bpf_get_prandom_u32() % DROP_SCALE < drop_below;
}

// set_protocol changes the frame's type, and the kernel's own note of it, which
// no helper sets. But the kernel reads it afresh from under a VLAN tag that it
// removes, and the second of two pushes moves the first tag into the frame.
static __always_inline int set_protocol(struct __sk_buff *skb, __u16 protocol)
{
	__be16 type = bpf_htons(protocol);

	return bpf_skb_store_bytes(skb, offsetof(struct ethhdr, h_proto), &type, sizeof(type), 0) ||
	       bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), 0) ||
	       bpf_skb_vlan_push(skb, bpf_htons(ETH_P_8021Q), 0) || bpf_skb_vlan_pop(skb) ||
	       bpf_skb_vlan_pop(skb);
}

// resize adds or removes room for labels. The kernel does that only to what it takes for IP.
static __always_inline int resize(struct __sk_buff *skb, int labels)
{
	return bpf_skb_adjust_room(skb, labels * LABEL_SIZE, BPF_ADJ_ROOM_MAC, 0);
}

// pop removes the top label. Under the last one, the IP header takes over its TTL.
static __always_inline int pop(struct __sk_buff *skb, __u32 bottom, __u8 ttl)
{
	const __u32 at = ETH_HLEN + offsetof(struct iphdr, ttl);
	struct iphdr ip;

	if (set_protocol(skb, ETH_P_IP) || resize(skb, -1))
		return -1;
	if (!bottom)
		return set_protocol(skb, ETH_P_MPLS_UC);
	if (bpf_skb_load_bytes(skb, ETH_HLEN, &ip, sizeof(ip)) || ip.version != 4)
		return -1;
	return bpf_l3_csum_replace(skb, ETH_HLEN + offsetof(struct iphdr, check),
				   bpf_htons(ip.ttl << 8), bpf_htons(ttl << 8), 2) ||
	       bpf_skb_store_bytes(skb, at, &ttl, 1, 0);
}

// send writes a hop's labels into the room made for them, and queues the frame on the hop's beam.
static __always_inline int send(struct __sk_buff *skb, const struct hop *hop, const __be32 *pool,
				__u32 last_start, __u32 bottom, __u8 ttl)
{
	const __be32 keep = bpf_htonl(~BOTTOM | bottom), set = bpf_htonl(ttl);
	__u64 first = hop->first, last = hop->depth - 1;
	__be32 stack[MAX_LABELS];

	asm volatile("" : "+r"(last)); // keeps the compiler from testing depth instead
	if (first > last_start)
		return TC_ACT_SHOT;
	// No labels wraps round to a large number. Older verifiers learn nothing from "not zero".
	if (last < MAX_LABELS) {
		// Always filling the whole stack costs less than verifying a loop on every aircraft.
#pragma unroll
		for (int i = 0; i < MAX_LABELS; i++)
			stack[i] = (pool[first + i] & keep) | set;
		if (bpf_skb_store_bytes(skb, ETH_HLEN, stack, (last + 1) * LABEL_SIZE, 0))
			return TC_ACT_SHOT;
	}
	if (bpf_skb_store_bytes(skb, 0, hop->macs, sizeof(hop->macs), 0))
		return TC_ACT_SHOT;
	return bpf_redirect(hop->ifindex, 0);
}

static __always_inline int push(struct __sk_buff *skb, const struct hop *hop, const __be32 *pool,
				__u32 last_start, __u8 ttl)
{
	if (hop->depth && (resize(skb, hop->depth) || set_protocol(skb, ETH_P_MPLS_UC)))
		return TC_ACT_SHOT;
	return send(skb, hop, pool, last_start, BOTTOM, ttl);
}

static __always_inline const struct hop *equal_hop(const struct entry *e, const struct packet *p)
{
	__u64 i = (__u64)flow_hash(p) * e->count >> 32;

	return &e->hops[i % MAX_EQUAL_HOPS];
}

static __always_inline struct policy *find_policy(const struct packet *p, __u16 port)
{
	struct match m = {.bits = 64, .port = port, .protocol = p->ip.protocol};
	struct policy *found;

	__builtin_memcpy(m.dst, &p->ip.daddr, sizeof(m.dst));
	if ((found = bpf_map_lookup_elem(&policies, &m)))
		return found;
	m.protocol = 0;
	if ((found = bpf_map_lookup_elem(&policies, &m)))
		return found;
	m.port = 0;
	m.protocol = p->ip.protocol;
	if ((found = bpf_map_lookup_elem(&policies, &m)))
		return found;
	m.protocol = 0;
	return bpf_map_lookup_elem(&policies, &m);
}

// take_turn gives the policy that a packet falls under, if any, and its turn in the round.
static __always_inline struct policy *take_turn(const struct packet *p, __u64 *turn)
{
	__u32 slot = (bpf_ntohs(p->ip.id) + bpf_ntohl(p->ip.daddr)) % FRAGMENT_SLOTS;
	struct datagram *d = bpf_map_lookup_elem(&datagrams, &slot);
	__u16 port = bpf_ntohs(p->ports[1]);
	int follows;

	if (!d)
		return NULL;
	follows = p->ip.frag_off & bpf_htons(FRAGMENT_OFFSET) && d->id == p->ip.id &&
		  d->src == p->ip.saddr && d->dst == p->ip.daddr;
	struct policy *policy = find_policy(p, follows ? d->port : port);

	if (!policy)
		return NULL;
	if (follows) {
		*turn = d->turn % policy->turns;
		return policy;
	}
	*turn = __sync_fetch_and_add(&policy->packets, 1) % policy->turns;
	if (p->ip.frag_off & bpf_htons(MORE_FRAGMENTS))
		*d = (struct datagram){p->ip.saddr, p->ip.daddr, p->ip.id, port, *turn};
	return policy;
}

// from_tunnel gets every IP packet that the kernel routes into the backbone.
SEC("tc")
int from_tunnel(struct __sk_buff *skb)
{
	struct packet p = {};
	struct key key = {.bits = 32};

	if (skb->protocol != bpf_htons(ETH_P_IP) || read_packet(skb, ETH_HLEN, &p))
		return TC_ACT_SHOT;
	if (!(skb->mark & FROM_BEAM)) {
		__u64 turn = 0;
		struct policy *policy = take_turn(&p, &turn);

		if (policy && turn < MAX_TURNS)
			return push(skb, &policy->hops[policy->round[turn] % MAX_SPLIT], policy->pool,
				    (MAX_SPLIT - 1) * MAX_LABELS, p.ip.ttl);
	} else if (misbehaves(&p)) {
		return TC_ACT_SHOT;
	}
	__builtin_memcpy(key.value, &p.ip.daddr, sizeof(key.value));
	// A beam's address takes its aircraft's route.
	if (key.value[0] == 10 && key.value[1] <= MAX_BEAMS)
		key.value[1] = 0;
	const struct entry *e = bpf_map_lookup_elem(&routes, &key);

	if (!e)
		return TC_ACT_SHOT;
	return push(skb, equal_hop(e, &p), e->pool, MAX_EQUAL_LABELS, p.ip.ttl);
}

// from_beam gets every frame that arrives on a beam.
SEC("tc")
int from_beam(struct __sk_buff *skb)
{
	const struct entry *e = NULL;
	struct packet p = {};
	__be32 wire;

	skb->mark |= FROM_BEAM;
	if (skb->protocol != bpf_htons(ETH_P_MPLS_UC))
		return TC_ACT_UNSPEC;
	if (skb->pkt_type != FOR_THIS_HOST || bpf_skb_load_bytes(skb, ETH_HLEN, &wire, LABEL_SIZE))
		return TC_ACT_SHOT;
	__u32 top = bpf_ntohl(wire), bottom = top & BOTTOM;
	__u8 ttl = top & TTL_MASK;

	if (ttl == 0)
		return TC_ACT_SHOT;
	// An expired packet sheds its labels here, and IP answers it with "time exceeded".
	if (ttl > 1) {
		ttl--;
		if (top >> LABEL_SHIFT != EXPLICIT_NULL) {
			struct key key = {.bits = 32};

			wire = bpf_htonl(top >> LABEL_SHIFT);
			__builtin_memcpy(key.value, &wire, sizeof(key.value));
			if (!(e = bpf_map_lookup_elem(&labels, &key)))
				return TC_ACT_SHOT;
		}
	}
	if (!bottom && bpf_skb_store_bytes(skb, ETH_HLEN + 2 * LABEL_SIZE - 1, &ttl, 1, 0))
		return TC_ACT_SHOT;
	if (!e || !e->count) {
		if (pop(skb, bottom, ttl))
			return TC_ACT_SHOT;
		return bottom ? TC_ACT_UNSPEC : bpf_redirect(skb->ifindex, BPF_F_INGRESS);
	}
	if (e->count > 1 || drop_below)
		read_under_labels(skb, &p);
	if (misbehaves(&p))
		return TC_ACT_SHOT;
	const struct hop *hop = equal_hop(e, &p);

	if (hop->depth == 0 && pop(skb, bottom, ttl))
		return TC_ACT_SHOT;
	if (hop->depth > 1 && (set_protocol(skb, ETH_P_IP) || resize(skb, hop->depth - 1) ||
			       set_protocol(skb, ETH_P_MPLS_UC)))
		return TC_ACT_SHOT;
	return send(skb, hop, e->pool, MAX_EQUAL_LABELS, bottom, ttl);
}

char licence[] SEC("license") = "Dual MIT/GPL";
