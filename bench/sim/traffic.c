/* Playing calls on time, and accounting for their copies: loss, order and delay. */
#include "bench/sim/radios.h"
#include "wire/content_hash.h"

enum { DELAYS_MAX = 1000000 };

struct sent {
    uint64_t key; /* 0 if it is not counted */
    struct transmission *transmission;
    unsigned ordinal;
    uint64_t time;
};

/* Speech and blocks of data are the same in every protocol. Headers and terminators are then not counted. */
static uint64_t key_of_content(const struct packet *packet)
{
    if (packet_type(packet) < PACKET_RATE_12 || packet_type(packet) > PACKET_VOICE_F ||
        packet_is_silence(packet))
        return 0;
    return ((uint64_t)(uint16_t)packet_source(packet) << 32 | packet_content_hash(packet)) *
           0x9e3779b97f4a7c15;
}

/* What stays the same through a map. Old firmware loses the source's top byte. */
static uint64_t key_of(const struct sim *sim, const struct packet *packet)
{
    if (sim->counts_by_content)
        return key_of_content(packet);
    bool numbered = packet_type(packet) < PACKET_WAKEUP && packet_sequence(packet);
    return numbered ? ((uint64_t)(uint16_t)packet_source(packet) << 32 | packet_sequence(packet)) *
                          0x9e3779b97f4a7c15
                    : 0;
}

GArray *slave_call(struct slave *slave, struct call_plan plan)
{
    uint32_t *sequence = &slave->sequence[plan.slot == 2];
    plan.sequence = *sequence;
    if (!plan.voice)
        plan.voice = slave->voice + (plan.slot == 2);
    GArray *packets = call_packets(&plan);
    *sequence = packet_sequence(packet_at(packets, packets->len - 1)) + 1;
    return packets;
}

struct transmission *sim_play(struct slave *from, GArray *packets, uint64_t start, uint64_t interval)
{
    struct transmission *transmission = g_new(struct transmission, 1);
    *transmission = (struct transmission){from,
                                          packets,
                                          g_new0(struct sent, packets->len),
                                          ++from->sim->transmissions,
                                          .interval = interval,
                                          .due = start};
    if (packets->len)
        g_ptr_array_add(from->sim->playing, transmission);
    return transmission;
}

void transmission_free(struct transmission *transmission)
{
    struct sim *sim = transmission->from->sim;
    if (transmission->next < transmission->packets->len)
        g_ptr_array_remove_fast(sim->playing, transmission);
    for (const struct sent *sent = transmission->sent; sent < transmission->sent + transmission->next;
         sent++) {
        if (sent->key && g_hash_table_lookup(sim->sent, &sent->key) == sent)
            g_hash_table_remove(sim->sent, &sent->key);
    }
    g_array_unref(transmission->packets);
    g_free(transmission->sent);
    g_free(transmission);
}

/* A sync packet takes no time on the air, and a hub drops a packet that repeats the one before it. */
static void send_next(struct transmission *transmission)
{
    struct sim *sim = transmission->from->sim;
    const struct packet *packet = packet_at(transmission->packets, transmission->next);
    struct sent *sent = &transmission->sent[transmission->next];
    bool repeat = transmission->next++ && !memcmp(packet, packet - 1, sizeof(*packet));
    if (!repeat && key_of(sim, packet)) {
        *sent = (struct sent){key_of(sim, packet), transmission, (unsigned)++transmission->bursts, sim->now};
        g_hash_table_add(sim->sent, sent);
    }
    slave_send_packet(transmission->from, packet);
    if (packet_type(packet) != PACKET_SYNC && !repeat)
        transmission->due += transmission->interval;
}

uint64_t traffic_tick(struct sim *sim)
{
    uint64_t next = UINT64_MAX;
    for (guint i = sim->playing->len; i-- > 0;) {
        struct transmission *transmission = g_ptr_array_index(sim->playing, i);
        while (transmission->due <= sim->now && transmission->next < transmission->packets->len)
            send_next(transmission);
        if (transmission->next == transmission->packets->len)
            g_ptr_array_remove_index_fast(sim->playing, i);
        else
            next = MIN(next, transmission->due);
    }
    return next;
}

void traffic_receive(struct slave *slave, const struct packet *packet)
{
    struct sim *sim = slave->sim;
    slave->packets += packet_is_traffic(packet);
    for (guint i = 0; i < sim->radios->len; i++) {
        struct radio *radio = g_ptr_array_index(sim->radios, i);
        if (radio->slave == slave)
            radio_hear(radio, packet);
    }
    if (sim->on_packet)
        sim->on_packet(slave, packet, sim->context);
    const struct sent *sent = g_hash_table_lookup(sim->sent, &(uint64_t){key_of(sim, packet)});
    if (!sent)
        return;
    struct transmission *transmission = sent->transmission;
    struct listening *listening = &slave->listening[packet_slot(packet)];
    if (listening->transmission != transmission->number) {
        *listening = (struct listening){transmission->number};
        if (transmission->listeners++ < COUNT_OF(transmission->first_listeners))
            transmission->first_listeners[transmission->listeners - 1] = slave->facts.id;
    }
    transmission->received++;
    transmission->reordered += sent->ordinal <= listening->ordinal;
    listening->ordinal = MAX(listening->ordinal, sent->ordinal);
    if (sim->delays->len < DELAYS_MAX)
        g_array_append_vals(sim->delays, &(uint32_t){(uint32_t)elapsed(sim->now, sent->time)}, 1);
}

static int compare_delays(const void *left, const void *right)
{
    return (*(const uint32_t *)left > *(const uint32_t *)right) -
           (*(const uint32_t *)left < *(const uint32_t *)right);
}

uint32_t sim_delay(struct sim *sim, double share)
{
    g_array_sort(sim->delays, compare_delays);
    return sim->delays->len ? g_array_index(sim->delays, uint32_t, (guint)(share * (sim->delays->len - 1)))
                            : 0;
}
