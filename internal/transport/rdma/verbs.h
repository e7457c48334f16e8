// The parts of libibverbs that cgo cannot call: macros, inline functions, and work requests with pointers in them.

#include <errno.h>
#include <infiniband/verbs.h>
#include <stdint.h>

static inline struct ibv_mr *tc_register(struct ibv_pd *pd, uintptr_t at, size_t length) {
	return ibv_reg_mr(pd, (void *)at, length, IBV_ACCESS_LOCAL_WRITE);
}

static inline int tc_query_port(struct ibv_context *context, uint8_t port, struct ibv_port_attr *attributes) {
	return ibv_query_port(context, port, attributes);
}

static inline int tc_post(struct ibv_qp *qp, int sends, uint64_t slot, struct ibv_sge head, struct ibv_sge payload) {
	struct ibv_sge parts[] = {head, payload};
	// To some devices, a length of zero means 2 GiB.
	int count = payload.length > 0 ? 2 : 1;
	if (sends) {
		struct ibv_send_wr *bad, send = {.wr_id = slot, .sg_list = parts, .num_sge = count, .opcode = IBV_WR_SEND, .send_flags = IBV_SEND_SIGNALED};
		return ibv_post_send(qp, &send, &bad);
	}
	struct ibv_recv_wr *bad, receive = {.wr_id = slot, .sg_list = parts, .num_sge = count};
	return ibv_post_recv(qp, &receive, &bad);
}

struct tc_completion {
	int count; // 1, or 0 if there is none, or less on an error
	enum ibv_wc_status status;
	uint64_t slot;
	uint32_t length;
};

// tc_poll arms the channel if it finds nothing. It then looks again, since what came in between raises no event.
static inline struct tc_completion tc_poll(struct ibv_cq *cq) {
	struct ibv_wc done = {0};
	int count = ibv_poll_cq(cq, 1, &done);
	if (count == 0) {
		struct ibv_cq *same;
		void *unused;
		while (ibv_get_cq_event(cq->channel, &same, &unused) == 0) {
			ibv_ack_cq_events(same, 1);
		}
		count = ibv_req_notify_cq(cq, 0) == 0 ? ibv_poll_cq(cq, 1, &done) : -1;
	}
	return (struct tc_completion){count, done.status, done.wr_id, done.byte_len};
}
