#include "base/text.h"
#include "cli/cli.h"
#include "cli/contents.h"
#include "shm/layout.h"
#include "wire/quality.h"

#define CALL_GAP SECOND

/* One call, as it went from one peer to another. */
struct decoded_call {
    struct address_port from, to;
    uint64_t first, last;
    struct packet latest;
    struct lc lc;
    bool data, has_voice, terminated;
    bool complete;    /* all the blocks of its data have come */
    json_t *contents; /* its text, its last position and its alias; NULL if it has none */
    unsigned packets;
    struct quality quality;
    struct beat beat;
};

struct decoder {
    bool json, by_call;
    uint64_t shown, others, cut;
    GPtrArray *calls;
    GHashTable *open;      /* The calls under way, by both peers and the slot. */
    GHashTable *followers; /* Those of the Motorola repeaters, by the same. */
    struct contents *contents;
};

static void decoded_call_free(void *decoded_call)
{
    json_decref(((struct decoded_call *)decoded_call)->contents);
    g_free(decoded_call);
}

static json_t *json_address_port(struct address_port peer)
{
    return json_string(address_port_text(peer.address, peer.port).text);
}

static bool continues(const struct decoded_call *call, const struct packet *packet, uint64_t date)
{
    enum packet_content content = packet_content(packet);
    bool is_block = packet_type(packet) == PACKET_RATE_12 || packet_type(packet) == PACKET_RATE_34;
    if (call && call->complete && content == CONTENT_DATA && !is_block)
        return false;
    return call && !call->terminated && elapsed(date, call->last) < CALL_GAP &&
           packet_destination(packet) == packet_destination(&call->latest) &&
           (uint16_t)packet_source(packet) == (uint16_t)packet_source(&call->latest) &&
           (content == CONTENT_EITHER || (content == CONTENT_DATA) == call->data) &&
           !(call->has_voice && packet_type(packet) == PACKET_VOICE_HEADER);
}

static void note_finding(struct decoded_call *call, struct finding finding)
{
    call->complete |= finding.ends_data;
    if (!call->contents && (finding.facts || finding.alias))
        call->contents = json_object();
    if (finding.facts)
        json_object_update(call->contents, finding.facts);
    if (finding.alias)
        json_object_set_new(call->contents, "talker_alias", json_string(finding.alias));
}

static char *key_of_slot(const struct recorded *datagram, unsigned slot)
{
    return g_strdup_printf("%x %x %x %x %u", datagram->from.address, datagram->from.port,
                           datagram->to.address, datagram->to.port, slot);
}

/* Makes a service packet of a Motorola repeater's as the hub would, and corrects the facts by it. */
static bool follow_ipsc(struct decoder *decoder, const struct recorded *datagram, json_t *facts,
                        struct packet *packet)
{
    struct ipsc_call_packet read;
    struct dmrd dmrd;
    if (!ipsc_call_in(datagram, &read))
        return false;
    g_autofree char *key = key_of_slot(datagram, read.slot);
    struct ipsc_follower *follower = g_hash_table_lookup(decoder->followers, key);
    if (!follower) {
        follower = g_new0(struct ipsc_follower, 1);
        g_hash_table_insert(decoder->followers, g_steal_pointer(&key), follower);
    }
    if (ipsc_follow(follower, &read, datagram->date, &dmrd) != IPSC_FOUND_BURST)
        return false;
    dmrd_to_packet(&dmrd, read.sequence + 1U, follower->colour, packet);
    json_object_update_new(facts, json_pack("{ss si si}", "type", packet_type_name(dmrd.type), "source",
                                            dmrd.source, "destination", dmrd.destination));
    return true;
}

static void add_to_call(struct decoder *decoder, const struct recorded *datagram, const struct packet *packet,
                        struct finding finding)
{
    char *key = key_of_slot(datagram, packet_slot(packet));
    struct decoded_call *call = g_hash_table_lookup(decoder->open, key);
    bool repeat = call && !memcmp(packet, &call->latest, sizeof(*packet));
    if (!repeat && !continues(call, packet, datagram->date)) {
        call = g_new(struct decoded_call, 1);
        *call = (struct decoded_call){
            datagram->from, datagram->to, datagram->date,
            .lc = lc_make(packet_is_group(packet), packet_source(packet), packet_destination(packet), 0),
            .data = packet_content(packet) == CONTENT_DATA};
        g_ptr_array_add(decoder->calls, call);
    }
    g_hash_table_insert(decoder->open, key, call);
    if (repeat)
        return;
    struct lc lc;
    if (packet_read_lc(packet, &lc))
        call->lc = lc;
    call->latest = *packet;
    call->last = datagram->date;
    call->packets++;
    note_finding(call, finding);
    call->has_voice |= packet_is_voice_burst(packet);
    call->terminated = packet_type(packet) == PACKET_TERMINATOR;
    quality_add(&call->quality, &call->beat, packet, datagram->date);
}

static void print_packet(const struct decoder *decoder, const struct recorded *datagram, json_t *facts)
{
    g_autoptr(json_t) row =
        json_pack("{sI so so so}", "frame", (json_int_t)datagram->number, "time", json_date(datagram->date),
                  "from", json_address_port(datagram->from), "to", json_address_port(datagram->to));
    if (decoder->json) {
        json_object_update(row, facts);
        print_json_line(row);
        return;
    }
    const char *time = "-";
    if (*text_at(row, "time"))
        time = strchr(text_at(row, "time"), 'T') + 1;
    printf("%5" G_GUINT64_FORMAT " %.12s %21s > %-21s %s %s", datagram->number, time, text_at(row, "from"),
           text_at(row, "to"), text_at(facts, "class"), text_at(facts, "type"));
    g_autofree char *rest = members_text(facts, (const char *[]){"class", "type", NULL});
    printf("%s%s\n", *rest ? ": " : "", rest);
}

static bool take(const struct recorded *datagram, void *context)
{
    struct decoder *decoder = context;
    g_autoptr(json_t) facts = describe(datagram);
    struct packet carried;
    const struct packet *packet = NULL;
    if (facts) {
        if (service_packet_in(datagram, &carried) || follow_ipsc(decoder, datagram, facts, &carried))
            packet = &carried;
        decoder->shown++;
    } else if (datagram->cut) {
        decoder->cut++;
    } else {
        decoder->others++;
    }
    struct finding finding = {0};
    if (packet)
        finding = contents_add(decoder->contents, datagram, packet);
    if (finding.facts)
        json_object_update(facts, finding.facts);
    if (facts && !decoder->by_call)
        print_packet(decoder, datagram, facts);
    else if (packet && packet_is_traffic(packet))
        add_to_call(decoder, datagram, packet, finding);
    json_decref(finding.facts);
    return !ferror(stdout);
}

static char *show_position(const json_t *row)
{
    if (!json_object_get(row, "latitude"))
        return g_strdup("-");
    return g_strdup_printf("%.5f,%.5f", number_at(row, "latitude"), number_at(row, "longitude"));
}

static void print_calls(const struct decoder *decoder)
{
    const struct column *columns =
        COLUMNS({"STARTED", "started"}, {"FROM", "from"}, {"TO", "to"}, {"SLOT", "slot", .right = true},
                {"SOURCE", "source"}, {"DESTINATION", "destination"}, {"TYPE", "type"}, {"KIND", "kind"},
                {"SECS", "duration_s", .right = true}, {"PACKETS", "packets", .right = true},
                {"LOST", "lost", .right = true}, {"JITTER MS", "jitter_ms", .right = true},
                {"TERMINATOR", "terminated"}, {"ALIAS", "talker_alias", .optional = true},
                {"POSITION", "latitude,longitude", show_position, .optional = true},
                {"TEXT", "text", .optional = true});
    struct table *table = table_new(columns);
    for (guint i = 0; i < decoder->calls->len; i++) {
        const struct decoded_call *call = g_ptr_array_index(decoder->calls, i);
        g_autoptr(json_t) row = json_pack(
            "{ss so so so si si si ss ss sb so si si si so sb}", "class", "service", "started",
            json_date(call->first), "from", json_address_port(call->from), "to", json_address_port(call->to),
            "slot", packet_slot(&call->latest) + 1, "source", lc_source(&call->lc), "destination",
            lc_destination(&call->lc), "type", call_type_name(call_type_of(&call->lc)), "kind",
            call->data ? "data" : "voice", "emergency", call->lc.bytes[LC_OPTIONS] & LC_EMERGENCY,
            "duration_s", json_seconds(elapsed(call->last, call->first)), "packets", call->packets, "lost",
            call->quality.lost, "reordered", call->quality.reordered, "jitter_ms",
            json_milliseconds(call->quality.jitter), "terminated", call->terminated);
        if (call->contents)
            json_object_update(row, call->contents);
        if (decoder->json)
            print_json_line(row);
        else
            table_add(table, row);
    }
    table_print(table, table_rows(table) ? stdout : NULL);
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    g_autoptr(GPtrArray) calls = g_ptr_array_new_with_free_func(decoded_call_free);
    g_autoptr(GHashTable) open = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    g_autoptr(GHashTable) followers = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    struct decoder decoder = {invocation->json,       option_text(invocation->options, "calls") != NULL,
                              .calls = calls,         .open = open,
                              .followers = followers, .contents = contents_new()};
    bool good = recording_read(option_text(invocation->options, "file"), take, &decoder, &error);
    contents_free(decoder.contents);
    print_calls(&decoder);
    if (decoder.cut)
        give_up(EXIT_DONE,
                "%" G_GUINT64_FORMAT " datagrams were cut short by the capture; capture with `tcpdump -s 0`",
                decoder.cut);
    if (!good)
        return give_up(EXIT_FAILED, "%s", error.text);
    bool lacks_calls = decoder.by_call && !calls->len;
    if (decoder.others || lacks_calls || !decoder.shown)
        give_up(EXIT_DONE, "MSC packets: %" G_GUINT64_FORMAT "%s; other UDP datagrams: %" G_GUINT64_FORMAT,
                decoder.shown, lacks_calls ? ", and no call among them" : "", decoder.others);
    return EXIT_DONE;
}

const struct command decode_command = {
    .name = "decode",
    .summary =
        "Explain the packets of repeaters in a pcap or pcapng file.\nIt shows their texts, positions and "
        "talker aliases. "
        "It needs no hub or config. FILE may be - for "
        "standard input. With --json it prints an object a line.",
    .arguments = "FILE",
    .options = OPTIONS(COMMON_OPTIONS,
                       {"calls", NULL, "list the calls, with their loss and jitter, instead of the packets"}),
    .run = run,
};
