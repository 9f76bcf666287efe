/* The facts of Homebrew packets. They leave out the hash of the key and the text of options. */
#include "api/values.h"
#include "base/text.h"
#include "cli/describe.h"
#include "wire/homebrew/options.h"
#include "wire/homebrew/packet.h"

enum { OPENBRIDGE_LENGTH = DMRD_SHORT_LENGTH + 20 };

static bool is_dmrd(const struct recorded *datagram)
{
    size_t length = datagram->length;
    return (length == DMRD_LENGTH || length == DMRD_SHORT_LENGTH || length == OPENBRIDGE_LENGTH) &&
           get_be32(datagram->payload) == WORD_DMRD;
}

bool dmrd_in(const struct recorded *datagram, struct dmrd *dmrd)
{
    size_t length = datagram->length == OPENBRIDGE_LENGTH ? DMRD_SHORT_LENGTH : datagram->length;
    return is_dmrd(datagram) && dmrd_read(datagram->payload, length, dmrd);
}

void describe_dmrd(const struct recorded *datagram, const struct dmrd *dmrd, json_t *facts)
{
    const char *protocol = datagram->length == OPENBRIDGE_LENGTH ? "openbridge" : "homebrew";
    json_object_update_new(facts, json_pack("{si ss sI sI}", "sequence", dmrd->sequence, "protocol", protocol,
                                            "id", (json_int_t)dmrd->id, "stream", (json_int_t)dmrd->stream));
    if (dmrd->type == PACKET_VOICE_A)
        json_object_del(facts, "colour");
    if (dmrd->errors)
        json_object_set_new(facts, "bit_errors", json_integer(dmrd->errors));
    if (dmrd->signal)
        json_object_set_new(facts, "rssi_dbm", json_integer(-dmrd->signal));
}

static json_t *json_safe_text(char *text)
{
    text_make_safe(text);
    return json_text(text);
}

static json_t *describe_description(const uint8_t *payload)
{
    struct homebrew_description description;
    homebrew_read_description(payload, &description);
    return json_pack("{so so so so so sb}", "callsign", json_safe_text(description.callsign), "model",
                     json_safe_text(description.package), "firmware", json_safe_text(description.software),
                     "tx_hz", json_id(description.tx_hz), "rx_hz", json_id(description.rx_hz), "simplex",
                     description.simplex);
}

static json_t *describe_options(const struct homebrew_packet *packet)
{
    struct homebrew_options options;
    json_t *talkgroups = json_array();
    homebrew_read_options(packet->rest, packet->rest_length, &options);
    for (unsigned i = 0; i < options.range_count; i++) {
        struct option_range range = options.ranges[i];
        if (range.first == range.last)
            json_array_append_new(talkgroups, json_sprintf("%u/%u", range.slot + 1U, range.first));
        else
            json_array_append_new(talkgroups,
                                  json_sprintf("%u/%u-%u", range.slot + 1U, range.first, range.last));
    }
    return json_pack("{so}", "talkgroups", talkgroups);
}

/* The number in RPTACK may be a salt, and that in DMRA and DMRG a radio. */
static bool number_is_id(enum homebrew_kind kind)
{
    return kind != HOMEBREW_ACK && kind != HOMEBREW_ALIAS && kind != HOMEBREW_RADIO_POSITION;
}

json_t *describe_homebrew(const struct recorded *datagram)
{
    struct homebrew_packet packet = homebrew_read(datagram->payload, datagram->length);
    if (is_dmrd(datagram)) {
        struct dmrd dmrd;
        dmrd_read(datagram->payload, DMRD_SHORT_LENGTH, &dmrd);
        json_t *facts = json_pack("{ss ss si si si}", "class", "service", "type", "other", "slot",
                                  dmrd.slot + 1, "source", dmrd.source, "destination", dmrd.destination);
        describe_dmrd(datagram, &dmrd, facts);
        return facts;
    }
    if (packet.kind == HOMEBREW_UNKNOWN)
        return NULL;
    bool is_keepalive = packet.kind == HOMEBREW_PING || packet.kind == HOMEBREW_PONG;
    json_t *facts = json_pack("{ss ss ss}", "class", is_keepalive ? "keepalive" : "networking", "type",
                              homebrew_word(packet.kind), "protocol", "homebrew");
    if (packet.has_id && number_is_id(packet.kind))
        json_object_set_new(facts, "id", json_integer(packet.id));
    if (packet.kind == HOMEBREW_DESCRIPTION && datagram->length == HOMEBREW_DESCRIPTION_LENGTH)
        json_object_update_new(facts, describe_description(datagram->payload));
    if (packet.kind == HOMEBREW_OPTIONS)
        json_object_update_new(facts, describe_options(&packet));
    return facts;
}
