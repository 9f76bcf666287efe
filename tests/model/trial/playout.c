/*
 * "To a repeater" in docs/motorola.md. The queue delays what a slot is sent, and adds silence, terminators
 * and headers. So only these are compared, in order: each change of the IDs, the speech, and the data.
 */
#include "tests/model/trial/ledger.h"
#include "tests/model/trial/render.h"
#include "wire/content_hash.h"

#define LONGEST_WAIT (3 * SECOND)

enum { SPEECH_WAITING_MAX = 16, OVERTAKEN_BY_MAX = 8 };

static struct entry *entry_at(const GArray *entries, guint place)
{
    return &g_array_index(entries, struct entry, place);
}

static struct entry entry_of_call(unsigned station, const struct packet *packet)
{
    struct entry entry = {0};
    g_snprintf(entry.topic, sizeof(entry.topic), "%s/%u", name_of_station(station), packet_slot(packet) + 1);
    g_snprintf(entry.line, sizeof(entry.line), "a call from %u to %u", packet_source(packet),
               packet_destination(packet));
    return entry;
}

static struct entry entry_of_content(unsigned station, const struct packet *packet)
{
    struct entry entry = entry_at_repeater(station, packet);
    entry.packet = (struct packet){0};
    put_be32(entry.packet.bytes, packet_content_hash(packet));
    entry.packet.bytes[sizeof(uint32_t)] = packet_is_group(packet);
    entry.is_speech = packet_is_voice_burst(packet);
    if (entry.is_speech)
        g_snprintf(entry.line, sizeof(entry.line), "speech from %u to %u", packet_source(packet),
                   packet_destination(packet));
    return entry;
}

static bool changes_call(struct played_call *call, const struct packet *packet)
{
    if (call->source == packet_source(packet) && call->destination == packet_destination(packet))
        return false;
    *call = (struct played_call){packet_source(packet), packet_destination(packet)};
    return true;
}

void ledger_enter_played(struct ledger *ledger, unsigned station, const struct packet *packet)
{
    if (packet_type(packet) == PACKET_TERMINATOR)
        return;
    if (changes_call(&ledger->actual_calls[station][packet_slot(packet)], packet)) {
        struct entry entry = entry_of_call(station, packet);
        g_array_append_val(ledger->actual, entry);
    }
    bool is_silence = packet_is_voice_burst(packet) && packet_is_silence(packet);
    if (packet_type(packet) != PACKET_VOICE_HEADER && !is_silence) {
        struct entry entry = entry_of_content(station, packet);
        g_array_append_val(ledger->actual, entry);
    }
}

static bool has_overtaken(uint32_t number, uint32_t other)
{
    return other && number > other && number - other <= OVERTAKEN_BY_MAX;
}

/* A burst goes ahead of those that have overtaken it and still wait. */
static guint place_for(const GArray *expected, const struct entry *entry)
{
    guint place = expected->len;
    for (guint i = expected->len; i-- > 0;) {
        if (strcmp(entry_at(expected, i)->topic, entry->topic) != 0)
            continue;
        if (!has_overtaken(entry_at(expected, i)->number, entry->number))
            break;
        place = i;
    }
    return place;
}

static unsigned count_speech(const GArray *expected, const char *topic)
{
    unsigned count = 0;
    for (guint i = 0; i < expected->len; i++)
        count += entry_at(expected, i)->is_speech && !strcmp(entry_at(expected, i)->topic, topic);
    return count;
}

void ledger_expect_played(struct ledger *ledger, unsigned station, const struct burst *burst, uint64_t now)
{
    struct played_call *call = &ledger->expected_calls[station][burst->slot];
    struct packet packet = burst_render(burst);
    if (burst->kind == TERMINATOR)
        return;
    if (changes_call(call, &packet)) {
        struct entry entry = entry_of_call(station, &packet);
        entry.deadline = now + LONGEST_WAIT;
        g_array_append_val(ledger->expected, entry);
    }
    if (burst->kind == HEADER)
        return;

    /* The sender's silence cannot be told from the hub's, and speech that was overtaken may miss its beat. */
    struct entry entry = entry_of_content(station, &packet);
    entry.number = burst->number;
    entry.deadline = now + LONGEST_WAIT;
    entry.may_be_missing = burst->kind == SPEECH &&
                           (burst->words == SILENCE || has_overtaken(call->highest_number, burst->number));
    if (!has_overtaken(call->highest_number, burst->number))
        call->highest_number = burst->number;
    g_array_insert_val(ledger->expected, place_for(ledger->expected, &entry), entry);

    /* Which speech is dropped then depends on the beat. */
    if (burst->words != SILENCE && count_speech(ledger->expected, entry.topic) > SPEECH_WAITING_MAX)
        ledger->undecided = true;
}
