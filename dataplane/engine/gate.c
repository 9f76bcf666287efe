/* Step 2: drop repeats and floods, and find out whether a packet is simply the next of its call. */
#include "dataplane/engine/calls.h"

HOT_INLINE uint64_t fingerprint(const struct hash_key *key, const struct packet *packet)
{
    const uint8_t *p = packet->bytes;
    uint64_t sum = hash_mix(get_word(p + 64) ^ key->words[0], key->words[1] | 1);
#pragma GCC unroll 4
    for (size_t i = 0; i < 64; i += 16)
        sum += hash_mix(get_word(p + i) ^ (key->words[0] + i), get_word(p + i + 8) ^ key->words[1]);
    return sum;
}

HOT_INLINE bool is_in_turn(const struct slot_in *in, const struct packet *packet)
{
    if (in->has_stragglers)
        return false;
    return LIKELY(sequence_order(&in->beat, packet) == ORDER_AHEAD) || packet_type(packet) == PACKET_SYNC;
}

/* Even a packet that is dropped may show an emergency. Returns `reason`. */
static enum drop drop_packet(struct engine *engine, uint32_t slot, const struct packet *packet,
                             enum drop reason)
{
    emergency_check_dropped(engine, packet, slot_endpoint(slot), 0, reason);
    return reason;
}

static enum drop hand_over(struct engine *engine, unsigned worker_id, uint32_t slot,
                           const struct packet *packet, uint32_t only_listener)
{
    enum drop reason = handover_give(engine, worker_id, slot, packet, only_listener);
    if (reason == DROP_NONE)
        return DROP_NONE;
    return drop_packet(engine, slot, packet, reason);
}

enum drop gate_packet(struct engine *engine, uint32_t slot, const struct packet *packet,
                      uint32_t only_listener)
{
    struct slot_in *in = &engine->shm->in[slot];
    if (UNLIKELY(LOAD_RELAXED(in->owning_worker) != engine->worker_id)) {
        unsigned other;
        if (!owning_worker_acquire(engine, slot, &other))
            return hand_over(engine, other, slot, packet, only_listener);
    }

    uint64_t print = fingerprint(&engine->shm->peers.key, packet);
    if (UNLIKELY(print == in->fingerprint))
        return DROP_DUPLICATE;
    if (!only_listener && !gate_rate_allows(engine, in))
        return drop_packet(engine, slot, packet, DROP_RATE_LIMIT);
    in->fingerprint = print;
    if (UNLIKELY(!packet_is_traffic(packet))) {
        COUNT(engine, IGNORED, 1);
        return DROP_NONE;
    }

    if (LIKELY(call_continues(in, packet) && is_in_turn(in, packet)))
        return relay_next(engine, in, packet);
    /* The packets of local endpoints are in order already. */
    if (only_listener || link_is_local((union link){LOAD_RELAXED(engine->shm->out[slot].link.word)}))
        return relay_packet(engine, in, packet, only_listener);
    return order_packet(engine, in, packet);
}

void gate_message(struct engine *engine, const struct slot_message *message)
{
    enum drop reason = gate_packet(engine, message->slot, &message->packet, message->only_listener);
    if (reason != DROP_NONE)
        count_drop(engine, reason, 1);
}

void gate_cut(struct engine *engine, uint32_t slot, uint64_t token)
{
    struct slot_in *in = &engine->shm->in[slot];
    if (LOAD_RELAXED(in->owning_worker) == engine->worker_id && in->call.token &&
        token_same_call(in->call.token, token))
        call_refuse_rest(engine, in, ENDING_DROPPED, REFUSAL_DROPPED);
}

void gate_finish(struct engine *engine, uint32_t slot)
{
    struct slot_in *in = &engine->shm->in[slot];
    if (LOAD_RELAXED(in->owning_worker) != engine->worker_id)
        return;
    if (call_is_data(&in->call))
        call_end(engine, in, ENDING_TIMEOUT);
    if (!in->call.token)
        in->fingerprint = 0;
}
