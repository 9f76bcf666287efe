/*
 * Step 5 for listeners that do not take plain service packets. The packet in the stamp is put into each form
 * once, when the first listener needs that form. A copy is then a patch.
 */
#include "dataplane/engine/calls.h"
#include "wire/compose.h"

/* Hytera's own packets may have no number. */
static uint32_t number_of(const struct engine *engine, uint64_t token, const struct packet *packet)
{
    const struct slot_in *in = &engine->shm->in[token_source(token)];
    if (packet_sequence(packet))
        return packet_sequence(packet);
    uint32_t latest = LOAD_RELAXED(in->beat.sequence);
    if (latest)
        return latest;
    return LOAD_RELAXED(in->tally.packets);
}

/*
 * Follows the numbers of a call's packets, so that DMRD can count from 0. It returns false for a voice burst
 * that has been overtaken, because a client would take the step back for the loss of a whole superframe.
 */
static bool follow_numbers(struct engine *engine, uint64_t token, const struct packet *packet)
{
    struct dmrd_numbering *numbering = &engine->shm->history[token_source(token)].dmrd;
    uint32_t number = number_of(engine, token, packet);
    if (numbering->serial != token_serial(token)) {
        STORE_RELAXED(numbering->first, number);
        numbering->latest = number;
        numbering->serial = token_serial(token);
    }
    uint32_t behind = numbering->latest - number;
    if (behind && behind <= SEQUENCE_GAP_MAX)
        return !packet_is_voice_burst(packet);
    numbering->latest = number;
    return true;
}

/* The client's ID is left as zeros. */
static void encode_dmrd(const struct engine *engine, uint64_t token, const struct packet *packet,
                        const struct lc *lc, uint8_t bytes[DMRD_LENGTH])
{
    struct dmrd dmrd = dmrd_of_packet(packet);
    uint32_t first = LOAD_RELAXED(engine->shm->history[token_source(token)].dmrd.first);
    dmrd.sequence = (uint8_t)(number_of(engine, token, packet) - first);
    dmrd.stream = (uint32_t)hash_word(&engine->shm->stream_key, token_call(token));

    /* The packet's own fields can have the kind of call and the source ID wrong. */
    if (lc) {
        dmrd.source = lc_source(lc);
        dmrd.private = !lc_is_group(lc);
    }
    dmrd_write(bytes, &dmrd);
}

static void send_dmrd(struct engine *engine, uint32_t slot, const uint8_t encoded[DMRD_LENGTH])
{
    if (LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(slot)].form) & FORM_TRUNK) {
        struct burst_message message = {.type = MESSAGE_BURST, .slot = slot};
        dmrd_read(encoded, DMRD_LENGTH, &message.dmrd);
        handover_to_trunks(engine, &message, sizeof(message));
        return;
    }
    uint8_t bytes[DMRD_LENGTH];
    uint32_t id = LOAD_RELAXED(engine->shm->ids_in_copies[slot_endpoint(slot)]);
    memcpy(bytes, encoded, sizeof(bytes));
    memcpy(bytes + DMRD_ID, &id, sizeof(id));
    outbox_to_slot(engine, slot, PORT_HOMEBREW, bytes, sizeof(bytes));
}

static void send_service(struct engine *engine, uint32_t slot, unsigned form, const struct packet *packet)
{
    uint8_t payload[HMTP_LENGTH];
    put_be32(payload, HMTP_MAGIC);
    memcpy(payload + HMTP_PREFIX, packet, SVC_LENGTH);
    size_t skip = form & FORM_HMTP ? 0 : HMTP_PREFIX;
    enum hub_port port = form & FORM_VIA_NETWORKING ? PORT_NETWORKING : PORT_SERVICE;
    outbox_to_slot(engine, slot, port, payload + skip, sizeof(payload) - skip);
}

static void send_up(struct engine *engine, uint32_t slot, uint64_t token, const struct packet *packet)
{
    struct slot_message message = {.type = MESSAGE_LOCAL, .slot = slot, .token = token, .packet = *packet};
    if ((union link){LOAD_RELAXED(engine->shm->out[slot].link.word)}.flags & LINK_WIDE)
        handover_to_trunks(engine, &message, sizeof(message));
    else
        engine_report(engine, UP_VOICE, &message, sizeof(message), NULL, 0);
}

/* Of what the hub makes, only headers and terminators go to a Motorola repeater, and both hold their LC. */
static void queue_made_packet(struct engine *engine, uint32_t slot, uint64_t token,
                              const struct packet *packet)
{
    struct playout_burst burst;
    struct lc lc;
    if (!dmrd_can_carry(packet) || !packet_read_lc(packet, &lc))
        return;
    playout_convert(engine, token, packet, &lc, &burst);
    playout_add(engine, slot, &burst);
}

static unsigned form_of(const struct engine *engine, uint32_t slot, union link link)
{
    if (!(link.flags & LINK_KIND_MASK))
        return 0;
    return LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(slot)].form);
}

void forms_send(struct engine *engine, uint32_t slot, uint64_t token, const struct packet *packet)
{
    union link link = {ACQUIRE(engine->shm->out[slot].link.word)};
    if (link_is_local(link)) {
        send_up(engine, slot, token, packet);
        return;
    }
    unsigned form = form_of(engine, slot, link);
    if (form & FORM_IPSC) {
        queue_made_packet(engine, slot, token, packet);
    } else if (!(form & FORM_DMRD)) {
        send_service(engine, slot, form, packet);
    } else if (dmrd_can_carry(packet)) {
        uint8_t bytes[DMRD_LENGTH];
        /* A header is made by the call's own worker, but a terminator by any. */
        if (packet_type(packet) == PACKET_VOICE_HEADER)
            follow_numbers(engine, token, packet);
        encode_dmrd(engine, token, packet, NULL, bytes);
        send_dmrd(engine, slot, bytes);
    }
}

/* Returns true the first time that it is asked for this form of the packet in the stamp. */
static bool must_make(struct engine *engine, enum made_form form)
{
    bool is_made = engine->stamp.made_forms & form;
    engine->stamp.made_forms |= form;
    return !is_made;
}

/*
 * Returns the packet with the call's own LC in place of whatever is embedded, or NULL if it is not to be
 * sent.
 */
static const struct packet *without_alias(struct engine *engine, const struct delivery *delivery,
                                          const struct packet *packet)
{
    enum packet_type type = packet_type(packet);
    if (type == PACKET_SYNC && packet_sync_unit(packet) == UNIT_OTHER_LC && !call_is_data(delivery->call))
        return NULL;
    if (type < PACKET_VOICE_B || type > PACKET_VOICE_E)
        return packet;
    struct packet *made = &engine->forms.without_alias;
    if (must_make(engine, MADE_WITHOUT_ALIAS)) {
        struct lc lc = delivery->call->lc;
        lc_set_ids(&lc, lc_source(&lc), packet_destination(packet));
        *made = *packet;
        packet_embed_lc(made, &lc);
    }
    return made;
}

/* Returns the DMRD form of the packet in the stamp, or NULL if it has none. */
static const uint8_t *as_dmrd(struct engine *engine, const struct delivery *delivery,
                              const struct packet *packet)
{
    struct forms *forms = &engine->forms;
    if (must_make(engine, MADE_DMRD)) {
        uint64_t token = delivery->call->token;
        forms->has_dmrd = dmrd_can_carry(packet) && follow_numbers(engine, token, packet);
        if (forms->has_dmrd) {
            encode_dmrd(engine, token, packet, &delivery->call->lc, forms->dmrd);
            stamp_load_dmrd(&engine->stamp, forms->dmrd);
        }
    }
    return forms->has_dmrd ? forms->dmrd : NULL;
}

/* `to_send` is the packet in the stamp, or that packet without its alias. */
static void queue_for_ipsc(struct engine *engine, const struct delivery *delivery, uint32_t slot,
                           const struct packet *packet, const struct packet *to_send)
{
    if (!dmrd_can_carry(packet))
        return;
    if (must_make(engine, MADE_IPSC))
        playout_convert(engine, delivery->call->token, packet, &delivery->call->lc, &engine->forms.ipsc);
    struct playout_burst burst = engine->forms.ipsc;
    if (to_send != packet)
        burst.content.fragment = packet_fragment(to_send);
    playout_add(engine, slot, &burst);
}

/* Serves a listener whose copy the stamp cannot make. */
static void serve_one(struct engine *engine, const struct delivery *delivery, uint32_t slot, unsigned form,
                      const struct packet *packet)
{
    const struct packet *to_send = packet;
    if (form & FORM_NO_ALIAS)
        to_send = without_alias(engine, delivery, packet);
    if (!to_send)
        return;
    if (form & FORM_IPSC) {
        queue_for_ipsc(engine, delivery, slot, packet, to_send);
        return;
    }
    if (!(form & FORM_DMRD)) {
        send_service(engine, slot, form, to_send);
        return;
    }
    const uint8_t *dmrd = as_dmrd(engine, delivery, packet);
    if (!dmrd)
        return;
    uint8_t bytes[DMRD_LENGTH];
    memcpy(bytes, dmrd, sizeof(bytes));
    if (to_send != packet)
        packet_read_burst(to_send, bytes + DMRD_BURST);
    send_dmrd(engine, slot, bytes);
}

/* Returns how many of the members, from the first, are plain Homebrew clients that the call holds. */
static size_t count_clients(const struct engine *engine, uint64_t token, struct members members)
{
    size_t count = 0;
    for (; count < members.count; count++) {
        const struct slot_out *out = &engine->shm->out[members.first[count] & (SLOT_IDS - 1)];
        if (LOAD_RELAXED(out->owner) != token ||
            (union link){LOAD_RELAXED(out->link.word)}.flags != (LINK_READY | LINK_DMRD))
            break;
    }
    return count;
}

size_t forms_serve(struct engine *engine, const struct delivery *delivery, uint64_t token,
                   struct members members, const struct packet *packet)
{
    uint32_t slot = members.first[0] & (SLOT_IDS - 1);
    union link link = {ACQUIRE(engine->shm->out[slot].link.word)};
    if (link_is_local(link)) {
        send_up(engine, slot, token, packet);
        return 1;
    }

    size_t done = 0;
    if (link.flags == (LINK_READY | LINK_DMRD) && !as_dmrd(engine, delivery, packet)) {
        done = count_clients(engine, token, members);
    } else if (link.flags == (LINK_READY | LINK_DMRD)) {
        struct outbox *outbox = &engine->outbox;
        size_t room = outbox_room(engine, outbox);
        struct stamp_listeners listeners = {engine->shm->out, engine->shm->ids_in_copies, members.first,
                                            MIN(room, members.count), token};
        done = engine->stamper->run_mixed(&engine->stamp, &listeners, outbox->buffers + outbox->filled,
                                          outbox->lengths + outbox->filled);
        outbox->filled += (unsigned)done;
    }
    if (done)
        return done;
    serve_one(engine, delivery, slot, form_of(engine, slot, link), packet);
    return 1;
}
