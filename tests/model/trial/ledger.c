#include "tests/model/trial/ledger.h"

#include <string.h>

#include "tests/model/trial/render.h"
#include "wire/compose.h"

/* A dispatcher's last frame says that it is the last, so each waits for the next. */
#define DESK_DELAY (120 * MS)

static const char *const type_names[16] = {
    "privacy header", "header",  "terminator", "CSBK",    "data header", "block",   "block", "burst A",
    "burst B",        "burst C", "burst D",    "burst E", "burst F",     "wake-up", "sync",  "status",
};

struct ledger ledger_new(void)
{
    return (struct ledger){g_array_new(false, false, sizeof(struct entry)),
                           g_array_new(false, false, sizeof(struct entry))};
}

void ledger_clear(struct ledger *ledger)
{
    g_array_unref(ledger->expected);
    g_array_unref(ledger->actual);
}

struct entry entry_of_line(const char *topic, const char *line)
{
    struct entry entry = {.in_any_order = true};
    g_strlcpy(entry.topic, topic, sizeof(entry.topic));
    g_strlcpy(entry.line, line, sizeof(entry.line));
    return entry;
}

struct entry entry_at_repeater(unsigned station, const struct packet *packet)
{
    struct entry entry = {.packet = *packet};
    g_snprintf(entry.topic, sizeof(entry.topic), "%s/%u", name_of_station(station), packet_slot(packet) + 1);
    g_snprintf(entry.line, sizeof(entry.line), "%s from %u to %u", type_names[packet_type(packet)],
               packet_source(packet), packet_destination(packet));
    return entry;
}

/* A trunk has no slots, and takes several calls at once. */
struct entry entry_of_relayed(const struct relayed *relayed)
{
    struct entry entry = {0};
    const char *name = name_of_station(relayed->station);
    if (kind_of_station(relayed->station) == TRUNK)
        g_snprintf(entry.topic, sizeof(entry.topic), "%s/%u to %u", name, relayed->source,
                   relayed->destination);
    else
        g_snprintf(entry.topic, sizeof(entry.topic), "%s/%u", name, relayed->slot + 1);
    g_snprintf(entry.line, sizeof(entry.line), "%s from %u to %s %u", type_names[relayed->type],
               relayed->source, relayed->group ? "group" : "radio", relayed->destination);
    if (relayed->burst)
        packet_write_burst(&entry.packet, relayed->burst);
    return entry;
}

void ledger_expect_burst(struct ledger *ledger, unsigned station, const struct make_traits *make,
                         const struct burst *burst, bool lc_known, uint64_t now)
{
    if (make->is_motorola) {
        ledger_expect_played(ledger, station, burst, now);
        return;
    }
    struct packet packet = burst_render(burst);
    uint8_t bytes[BURST_LENGTH];
    packet_read_burst(&packet, bytes);
    struct relayed relayed = {
        station, burst->slot, packet_type(&packet), burst->source, burst->destination, burst->group, bytes};
    bool at_desk = kind_of_station(station) == DESK;
    if (at_desk && burst->kind != HEADER)
        relayed.group = false;
    if (at_desk && burst->kind != SPEECH)
        relayed.burst = NULL;

    struct entry entry = entry_of_relayed(&relayed);
    if (kind_of_station(station) == REPEATER && !make->is_client)
        entry = entry_at_repeater(station, &packet);
    entry.any_number = !burst->number;
    entry.any_fragment = burst->kind == SPEECH && !lc_known;
    entry.deadline = at_desk ? now + DESK_DELAY : now;
    g_array_append_val(ledger->expected, entry);
}

static struct entry *entry_at(const GArray *entries, guint place)
{
    return &g_array_index(entries, struct entry, place);
}

static void forget_topics(GArray *entries, const char *prefix)
{
    for (guint i = entries->len; i-- > 0;) {
        if (g_str_has_prefix(entry_at(entries, i)->topic, prefix))
            g_array_remove_index(entries, i);
    }
}

void ledger_forget_station(struct ledger *ledger, unsigned station)
{
    g_autofree char *prefix = g_strdup_printf("%s/", name_of_station(station));
    forget_topics(ledger->expected, prefix);
    forget_topics(ledger->actual, prefix);
    for (unsigned slot = 0; slot < 2 && station < REPEATERS; slot++)
        ledger->expected_calls[station][slot] = ledger->actual_calls[station][slot] = (struct played_call){0};
}

static struct packet without_open_parts(const struct entry *expected, struct packet packet)
{
    uint8_t burst[BURST_LENGTH];
    if (expected->any_number)
        put_le32(packet.bytes + SVC_SEQUENCE, 0);
    if (expected->any_fragment) {
        packet_read_burst(&packet, burst);
        burst_write_fragment(burst, 0);
        packet_write_burst(&packet, burst);
    }
    return packet;
}

static bool agree(const struct entry *expected, const struct entry *actual)
{
    struct packet wanted = without_open_parts(expected, expected->packet);
    struct packet got = without_open_parts(expected, actual->packet);
    return !strcmp(expected->line, actual->line) && !memcmp(&wanted, &got, sizeof(got));
}

/* The place of the expected entry that an actual one fulfils, or -1. */
static int find_expected(const struct ledger *ledger, const struct entry *actual)
{
    for (guint i = 0; i < ledger->expected->len; i++) {
        const struct entry *expected = entry_at(ledger->expected, i);
        if (strcmp(expected->topic, actual->topic) != 0)
            continue;
        if (agree(expected, actual))
            return (int)i;
        if (!expected->in_any_order && !expected->may_be_missing)
            break;
    }
    return -1;
}

static void list_entries(GString *text, const char *heading, const GArray *entries)
{
    for (guint i = 0; i < entries->len; i++) {
        const struct entry *entry = entry_at(entries, i);
        g_string_append_printf(text, "\n  %s %s: %s ", heading, entry->topic, entry->line);
        for (size_t at = 0; !entry->in_any_order && at < SVC_LENGTH; at++)
            g_string_append_printf(text, "%02x", entry->packet.bytes[at]);
    }
}

/* Takes out an entry that is fulfilled, and those before it that were passed over. */
static void strike_out(GArray *expected, guint place, const char *topic)
{
    g_array_remove_index(expected, place);
    while (place-- > 0) {
        if (entry_at(expected, place)->may_be_missing && !strcmp(entry_at(expected, place)->topic, topic))
            g_array_remove_index(expected, place);
    }
}

char *ledger_balance(struct ledger *ledger, uint64_t now)
{
    for (guint i = 0; i < ledger->actual->len;) {
        const struct entry *actual = entry_at(ledger->actual, i);
        int place = find_expected(ledger, actual);
        if (place < 0) {
            i++;
            continue;
        }
        ledger->packets += !actual->in_any_order;
        ledger->records += !strcmp(actual->topic, "record");
        ledger->emergencies += !strcmp(actual->topic, "emergency");
        strike_out(ledger->expected, (guint)place, actual->topic);
        g_array_remove_index(ledger->actual, i);
    }
    bool overdue = false;
    for (guint i = ledger->expected->len; i-- > 0;) {
        if (entry_at(ledger->expected, i)->deadline > now)
            continue;
        if (entry_at(ledger->expected, i)->may_be_missing)
            g_array_remove_index(ledger->expected, i);
        else
            overdue = true;
    }
    if (!overdue && !ledger->actual->len)
        return NULL;
    GString *text = g_string_new(NULL);
    list_entries(text, "only the model has", ledger->expected);
    list_entries(text, "only the hub has", ledger->actual);
    return g_string_free(text, false);
}
