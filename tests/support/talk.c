/* Making calls on the rig, and checking who heard them. */
#include "tests/support/rig.h"

enum { PACKETS_AT_ONCE = 32 };

GArray *make_call(struct slave *slave, struct call_plan plan)
{
    plan.source = plan.source ? plan.source : slave->facts.id * 10 + 1;
    return LATER(slave_call(slave, plan), g_array_unref);
}

GArray *part_of(const GArray *packets, int first, int end)
{
    GArray *part = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    first += first < 0 ? (int)packets->len : 0;
    end += end <= 0 ? (int)packets->len : 0;
    CHECK_THAT(first >= 0 && first <= end && end <= (int)packets->len, "there are only %u packets",
               packets->len);
    return first < end ? g_array_append_vals(part, packet_at(packets, (size_t)first), (guint)(end - first))
                       : part;
}

GArray *talk(struct slave *slave, GArray *packets)
{
    for (guint i = 0; i < packets->len; i++) {
        slave_send_packet(slave, packet_at(packets, i));
        if (i % PACKETS_AT_ONCE == PACKETS_AT_ONCE - 1)
            settle(slave);
    }
    settle(slave);
    return packets;
}

GArray *speak(struct slave *slave, GArray *packets)
{
    pass(0);
    struct transmission *transmission =
        sim_play(slave, g_array_copy(packets), rig.sim->now, BURST_INTERVAL_US);
    while (transmission->next < packets->len)
        pass(5 * MS);
    transmission_free(transmission);
    pass(400 * MS);
    settle(slave);
    return packets;
}

GArray *on_slot(unsigned slot, const GArray *packets)
{
    GArray *moved = part_of(packets, 0, 0);
    for (guint i = 0; i < moved->len; i++)
        packet_set_slot(packet_at(moved, i), slot - 1);
    return moved;
}

void talk_part(struct slave *slave, const GArray *packets, int first, int end)
{
    talk(slave, part_of(packets, first, end));
}

GArray *heard(struct slave *slave)
{
    GArray *packets = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    for (guint i = 0; i < slave->heard->len; i++) {
        const struct packet *packet = &g_array_index(slave->heard, struct heard, i).packet;
        if (packet_type(packet) != PACKET_WAKEUP)
            g_array_append_vals(packets, packet, 1);
    }
    g_array_set_size(slave->heard, 0);
    return packets;
}

static const char *outline(const GArray *packets, guint first)
{
    GString *text = g_string_new(NULL);
    for (guint i = first; packets && i < packets->len && i < first + 100; i++) {
        const struct packet *packet = packet_at(packets, i);
        if (i == first || packet_source(packet) != packet_source(packet - 1) ||
            packet_destination(packet) != packet_destination(packet - 1))
            g_string_append_printf(text, " %u>%u/%u:", packet_source(packet), packet_slot(packet) + 1,
                                   packet_destination(packet));
        g_string_append_printf(text, "%x", packet_type(packet));
    }
    return later(g_string_free(text, false), g_free);
}

void check_packets(const GArray *actual, const GArray *expected, const char *who, const char *file, int line)
{
    guint count = expected ? expected->len : 0;
    guint same = 0;
    while (same < count && same < actual->len &&
           !memcmp(packet_at(actual, same), packet_at(expected, same), SVC_LENGTH))
        same++;
    if (same != count || same != actual->len)
        check_failed(file, line, "%s got %u packets, not %u. After the first %u it got [%s ], not [%s ]", who,
                     actual->len, count, same, outline(actual, same), outline(expected, same));
    check_passed();
}

static GArray *bare_bursts(const GArray *packets)
{
    GArray *bare = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    for (guint i = 0; i < packets->len; i++) {
        struct packet packet;
        if (!dmrd_can_carry(packet_at(packets, i)))
            continue;
        struct dmrd dmrd = dmrd_of_packet(packet_at(packets, i));
        dmrd_to_packet(&dmrd, 0, 0, &packet);
        g_array_append_val(bare, packet);
    }
    return bare;
}

void check_same_bursts(const GArray *actual, const GArray *expected, const char *who, const char *file,
                       int line)
{
    check_packets(bare_bursts(actual), bare_bursts(expected), who, file, line);
}

void check_joined(const GArray *actual, const GArray *expected, const char *who, const char *file, int line)
{
    const struct packet *first = packet_at(expected, 0);
    const struct packet *header = (const struct packet *)actual->data;
    struct lc lc;
    if (!actual->len || packet_type(header) != PACKET_VOICE_HEADER ||
        packet_slot(header) != packet_slot(first) || !packet_read_lc(header, &lc) ||
        lc_source(&lc) != packet_source(first) || lc_destination(&lc) != packet_destination(first))
        check_failed(file, line, "%s got no header of the call first: [%s ]", who, outline(actual, 0));
    check_packets(part_of(actual, 1, 0), expected, who, file, line);
}

bool closes(const struct packet *packet, uint32_t source, uint32_t destination)
{
    struct lc lc;
    return check_service_body(packet->bytes, packet->bytes + SVC_LENGTH) == VERDICT_SERVICE &&
           packet_type(packet) == PACKET_TERMINATOR && packet_read_lc(packet, &lc) &&
           lc_source(&lc) == source && lc_destination(&lc) == destination &&
           packet_destination(packet) == destination;
}

const char *last_refusal(void)
{
    const json_t *calls = ask("calls", "{'refused':'yes'}");
    CHECK_THAT(json_array_size(calls), "no call was refused");
    return text_at(json_array_get(calls, 0), "refused");
}

size_t heard_count(const struct slave *slave)
{
    size_t count = 0;
    for (guint i = 0; i < slave->heard->len; i++)
        count += packet_type(&g_array_index(slave->heard, struct heard, i).packet) != PACKET_WAKEUP;
    return count;
}

const char *problem_about(const char *topic)
{
    const json_t *problems = ask("problems", "{}");
    for (size_t i = 0; i < json_array_size(problems); i++) {
        const json_t *problem = json_array_get(problems, i);
        if (!strcmp(json_string_value(json_object_get(problem, "topic")), topic))
            return json_string_value(json_object_get(problem, "reason"));
    }
    return "";
}
