#include "wire/data/content.h"

#include "wire/checksum.h"
#include "wire/data/charset.h"
#include "wire/frame.h"

const char *const text_format_names[] = {"motorola", "hytera", "compressed", "udp", NULL};

enum {
    COMPRESSED_LENGTH = 5,
    COMPRESSED_PORTS = 3,
    UDP_TEXT_PREFIX = 4,
    IP_FRAGMENT_MASK = 0x3fff, /* the offset, and the flag that more follows */

    PORT_TMS = 4007,
    PORT_TEXT = 5016,
    PORT_COMPRESSED_TEXT = 1, /* the numbers that a compressed header has for ports */
    PORT_COMPRESSED_TMS = 0x62,

    RADIO_NETWORK = 0x0c000000,
    GROUP_NETWORK = 0xe1,

    TMS_FLAGS = 2,
    TMS_ADDRESS_LENGTH = 3,
    TMS_MORE = 0x80, /* on each byte of the header but its last */
    TMS_WANTS_RECEIPT = 0x40,
    TMS_TYPE_MASK = 0x1f,
    TMS_TEXT = 0xa0,
    TMS_RECEIPT = 0xbf,
    TMS_UTF16 = 0x04,
    TMS_NUMBER_MASK = 0x1f,
};

static void read_units(struct content *content, enum text_format format, const uint8_t *p, const uint8_t *end)
{
    enum charset charset = format == TEXT_COMPRESSED ? CHARSET_UTF16BE : CHARSET_UTF16LE;
    text_read(content, format, charset, p, 8 * (size_t)(end - p));
}

static size_t write_units(uint8_t *out, const struct text *text)
{
    for (size_t i = 0; i < text->length; i++) {
        if (text->format == TEXT_COMPRESSED)
            put_be16(out + 2 * i, text->units[i]);
        else
            put_le16(out + 2 * i, text->units[i]);
    }
    return 2 * text->length;
}

static void read_tms(const uint8_t *p, size_t length, struct content *content)
{
    if (length <= TMS_ADDRESS_LENGTH || get_be16(p) + 2U > length)
        return;
    length = get_be16(p) + 2U;
    size_t at = TMS_ADDRESS_LENGTH + 1U + p[TMS_ADDRESS_LENGTH];
    content->text.number = 0;
    if (at < length)
        content->text.number = p[at] & TMS_NUMBER_MASK;
    content->text.wants_receipt = p[TMS_FLAGS] & TMS_WANTS_RECEIPT;
    if (at + 1 < length && p[at] & TMS_MORE)
        content->text.number |= p[at + 1] & 0x60;
    for (bool more = p[TMS_FLAGS] & TMS_MORE; more && at < length; at++)
        more = p[at] & TMS_MORE;
    if (at > length)
        return;
    unsigned type = p[TMS_FLAGS] & TMS_TYPE_MASK;
    if (type == TMS_TYPE_MASK) {
        /* A receipt that has the flag which asks for a receipt reports a failure. */
        content->kind = content->text.wants_receipt ? CONTAINS_OTHER : CONTAINS_RECEIPT;
    } else if (type == 0) {
        if (at + 4 <= length && get_be32(p + at) == 0x0d000a00) /* an empty subject line */
            at += 4;
        read_units(content, TEXT_MOTOROLA, p + at, p + length);
    }
}

static size_t write_tms(uint8_t *out, const struct content *content)
{
    const struct text *text = &content->text;
    bool receipt = content->kind == CONTAINS_RECEIPT;
    bool two_bytes = !receipt || text->number > TMS_NUMBER_MASK;
    size_t length = TMS_ADDRESS_LENGTH + 1;
    if (receipt)
        out[TMS_FLAGS] = TMS_RECEIPT;
    else if (text->wants_receipt)
        out[TMS_FLAGS] = TMS_TEXT | TMS_WANTS_RECEIPT;
    else
        out[TMS_FLAGS] = TMS_TEXT;
    if (two_bytes) {
        out[length++] = TMS_MORE | (text->number & TMS_NUMBER_MASK);
        out[length++] = (text->number & 0x60) | (receipt ? 0 : TMS_UTF16);
    } else {
        out[length++] = text->number & TMS_NUMBER_MASK;
    }
    if (!receipt) {
        put_be32(out + length, 0x0d000a00); /* an empty subject line */
        length += 4 + write_units(out + length + 4, text);
    }
    put_be16(out, (uint32_t)length - 2);
    return length;
}

static void read_ip(const uint8_t *ip, size_t length, struct content *content)
{
    if (length < IP4_LENGTH)
        return;
    size_t header = (size_t)(ip[IP4_VERSION] & 0x0f) * 4;
    if (header < IP4_LENGTH || ip[IP4_VERSION] >> 4 != 4 || ip[IP4_PROTOCOL] != IP4_PROTOCOL_UDP ||
        get_be16(ip + IP4_FRAGMENT) & IP_FRAGMENT_MASK || header + UDP_LENGTH > length)
        return;
    const uint8_t *udp = ip + header;
    size_t total = get_be16(udp + UDP_TOTAL);
    if (total < UDP_LENGTH || header + total > length)
        return;
    if (get_be16(udp + UDP_DESTINATION) == PORT_TMS)
        read_tms(udp + UDP_LENGTH, total - UDP_LENGTH, content);
    else if (get_be16(udp + UDP_DESTINATION) == PORT_TEXT && total >= UDP_LENGTH + UDP_TEXT_PREFIX)
        read_units(content, TEXT_UDP, udp + UDP_LENGTH + UDP_TEXT_PREFIX, udp + total);
    else
        location_read(udp + UDP_LENGTH, total - UDP_LENGTH, content);
}

static void read_compressed(const uint8_t *p, size_t length, struct content *content)
{
    if (length < COMPRESSED_LENGTH)
        return;
    unsigned port = p[COMPRESSED_PORTS + 1] & 0x7f;
    /* A port that has no short number follows in full. */
    size_t header = COMPRESSED_LENGTH;
    if (!(p[COMPRESSED_PORTS] & 0x7f))
        header += 2;
    if (!port)
        header += 2;
    if (header > length)
        return;
    unsigned full_port = port ? 0 : get_be16(p + header - 2);
    if (port == PORT_COMPRESSED_TMS || full_port == PORT_TMS)
        read_tms(p + header, length - header, content);
    else if (port == PORT_COMPRESSED_TEXT || full_port == PORT_TEXT)
        read_units(content, TEXT_COMPRESSED, p + header, p + length);
    else
        location_read(p + header, length - header, content);
}

void content_read(const struct data_call *call, struct content *content)
{
    *content = (struct content){CONTAINS_OTHER};
    if (call->opaque || call->format == FORMAT_RESPONSE)
        return;
    if (call->format == FORMAT_UDT)
        udt_read(call, content);
    else if (call->service == SAP_IP)
        read_ip(call->bytes, call->length, content);
    else if (call->service == SAP_COMPRESSED_UDP)
        read_compressed(call->bytes, call->length, content);
    else if (call->service == SAP_SHORT)
        short_data_read(call, content);
    else if (call->service == SAP_PROPRIETARY)
        long_text_read(call, content);
}

static void wrap_in_ip(struct data_call *call, uint16_t port, const uint8_t *payload, size_t length)
{
    uint8_t frame[FRAME_MAX];
    uint32_t network = RADIO_NETWORK;
    if (call->group)
        network = (uint32_t)GROUP_NETWORK << 24;
    struct frame_ends ends = {
        .own_mac = (uint8_t[MAC_LENGTH]){0},
        .from = {RADIO_NETWORK | call->source, port},
        .to = {network | call->destination, port},
    };
    call->service = SAP_IP;
    call->length = frame_build(frame, &ends, payload, length) - FRAME_IP;
    uint8_t *ip = memcpy(call->bytes, frame + FRAME_IP, call->length);
    ip[IP4_TOS] = 0;
    if (call->group)
        ip[IP4_TTL] = 1;
    put_be16(ip + IP4_FRAGMENT, 0);
    put_be16(ip + IP4_CHECKSUM, 0);
    checksum_store(ip + IP4_CHECKSUM, checksum_add(0, ip, IP4_LENGTH));
}

void content_write(struct data_call *call, const struct content *content, uint32_t now)
{
    uint8_t payload[2 * TEXT_SENT_UNITS_MAX + 16] = {0};
    bool location = content->kind == CONTAINS_POSITION || content->kind == CONTAINS_REQUEST;
    call->confirmed = !call->group;
    call->format = call->confirmed ? FORMAT_CONFIRMED : FORMAT_UNCONFIRMED;
    if (location || content->text.format == TEXT_HYTERA) {
        call->format = FORMAT_SHORT;
        call->service = SAP_SHORT;
        call->coding = SHORT_BCD; /* as Hytera radios say, whatever they send */
        call->number = 0;
        put_be16(call->bytes, 1);
        uint8_t *body = call->bytes + SHORT_PREFIX;
        if (content->kind == CONTAINS_REQUEST)
            call->length = SHORT_PREFIX + location_write(body, content, call->destination, now);
        else if (content->kind == CONTAINS_POSITION)
            call->length = SHORT_PREFIX + location_write(body, content, call->source, now);
        else
            call->length = SHORT_PREFIX + write_units(body, &content->text);
    } else if (content->text.format == TEXT_COMPRESSED) {
        call->service = SAP_COMPRESSED_UDP;
        memcpy(call->bytes,
               (uint8_t[]){0, 0, call->group ? 0x02 : 0, PORT_COMPRESSED_TEXT, PORT_COMPRESSED_TEXT},
               COMPRESSED_LENGTH);
        call->length = COMPRESSED_LENGTH + write_units(call->bytes + COMPRESSED_LENGTH, &content->text);
    } else if (content->text.format == TEXT_UDP) {
        put_be32(payload, 0x000d000a);
        wrap_in_ip(call, PORT_TEXT, payload,
                   UDP_TEXT_PREFIX + write_units(payload + UDP_TEXT_PREFIX, &content->text) + 2);
    } else {
        wrap_in_ip(call, PORT_TMS, payload, write_tms(payload, content));
    }
}
