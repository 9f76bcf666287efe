#include "wire/homebrew/packet.h"

#include <glib.h>
#include <math.h>
#include <string.h>

/* The place and the length of each field of a description. */
struct field {
    size_t at, length;
};

static const struct field callsign = {8, 8}, rx_hz = {16, 9}, tx_hz = {25, 9}, power = {34, 2},
                          colour = {36, 2}, latitude = {38, 8}, longitude = {46, 9}, height = {55, 3},
                          place = {58, 20}, slots = {97, 1}, software = {222, 40}, package = {262, 40};

enum { BOTH_SLOTS = 3, SIMPLEX = 4, ID_LENGTH = 4, COLOUR_MAX = 15 };

static const char *const words[HOMEBREW_UNKNOWN + 1] = {
#define X(id, word) word,
    HOMEBREW_KINDS(X)
#undef X
        "unknown"};

const char *homebrew_word(enum homebrew_kind kind)
{
    return words[kind];
}

static bool is_of_kind(const uint8_t *bytes, size_t length, enum homebrew_kind kind)
{
    /* The ID in a description may start with the letter L. */
    if (kind == HOMEBREW_CLOSE && length == HOMEBREW_DESCRIPTION_LENGTH)
        return false;
    return length >= strlen(words[kind]) && !memcmp(bytes, words[kind], strlen(words[kind]));
}

struct homebrew_packet homebrew_read(const uint8_t *bytes, size_t length)
{
    struct homebrew_packet packet = {0};
    while (packet.kind < HOMEBREW_UNKNOWN && !is_of_kind(bytes, length, packet.kind))
        packet.kind++;
    size_t head = strlen(words[packet.kind]) + ID_LENGTH;
    if (packet.kind == HOMEBREW_UNKNOWN || length < head)
        return packet;
    packet.has_id = true;
    packet.id = get_be32(bytes + head - ID_LENGTH);
    packet.rest = bytes + head;
    packet.rest_length = length - head;
    return packet;
}

size_t homebrew_write_head(uint8_t bytes[HOMEBREW_HEAD_MAX], enum homebrew_kind kind, uint32_t id)
{
    size_t length = strlen(words[kind]);
    memcpy(bytes, words[kind], length);
    put_be32(bytes + length, id);
    return length + ID_LENGTH;
}

void homebrew_hash(uint32_t salt, const char *key, uint8_t hash[HOMEBREW_HASH_LENGTH])
{
    uint8_t salt_bytes[sizeof(salt)];
    gsize length = HOMEBREW_HASH_LENGTH;
    put_be32(salt_bytes, salt);
    g_autoptr(GChecksum) checksum = g_checksum_new(G_CHECKSUM_SHA256);
    g_checksum_update(checksum, salt_bytes, sizeof(salt_bytes));
    g_checksum_update(checksum, (const guchar *)key, (gssize)strlen(key));
    g_checksum_get_digest(checksum, hash, &length);
}

/* `text` has room for the field and a zero. */
static void read_text(const uint8_t *bytes, struct field field, char *text)
{
    memcpy(text, bytes + field.at, field.length);
    text[field.length] = 0;
    g_strstrip(text);
}

static uint32_t read_number(const uint8_t *bytes, struct field field)
{
    char text[16];
    guint64 number = 0;
    read_text(bytes, field, text);
    g_ascii_string_to_unsigned(text, 10, 0, UINT32_MAX, &number, NULL);
    return (uint32_t)number;
}

static bool read_degrees(const uint8_t *bytes, struct field field, double most, int16_t *hundredths)
{
    char text[16];
    char *end;
    read_text(bytes, field, text);
    double degrees = g_ascii_strtod(text, &end);
    if (end == text || *end || isnan(degrees) || fabs(degrees) > most)
        return false;
    *hundredths = (int16_t)lround(degrees * 100);
    return true;
}

void homebrew_read_description(const uint8_t bytes[HOMEBREW_DESCRIPTION_LENGTH],
                               struct homebrew_description *description)
{
    *description = (struct homebrew_description){
        .rx_hz = read_number(bytes, rx_hz),
        .tx_hz = read_number(bytes, tx_hz),
        .colour = read_number(bytes, colour) & COLOUR_MAX,
        .simplex = read_number(bytes, slots) == SIMPLEX,
    };
    if (!read_degrees(bytes, latitude, 90, &description->latitude) ||
        !read_degrees(bytes, longitude, 180, &description->longitude))
        description->latitude = 0;
    read_text(bytes, callsign, description->callsign);
    read_text(bytes, place, description->place);
    read_text(bytes, software, description->software);
    read_text(bytes, package, description->package);
}

static void write_text(uint8_t *bytes, struct field field, const char *text)
{
    memcpy(bytes + field.at, text, strnlen(text, field.length));
}

static void write_number(uint8_t *bytes, struct field field, uint32_t number)
{
    for (size_t i = field.length; i-- > 0; number /= 10)
        bytes[field.at + i] = (uint8_t)('0' + number % 10);
}

static void write_degrees(uint8_t *bytes, struct field field, int16_t hundredths)
{
    char text[G_ASCII_DTOSTR_BUF_SIZE];
    write_text(bytes, field, g_ascii_formatd(text, sizeof(text), "%.7f", hundredths / 100.0));
}

void homebrew_write_description(uint8_t bytes[HOMEBREW_DESCRIPTION_LENGTH], uint32_t id,
                                const struct homebrew_description *description)
{
    memset(bytes, ' ', HOMEBREW_DESCRIPTION_LENGTH);
    homebrew_write_head(bytes, HOMEBREW_DESCRIPTION, id);
    write_text(bytes, callsign, description->callsign);
    write_number(bytes, rx_hz, description->rx_hz);
    write_number(bytes, tx_hz, description->tx_hz);
    write_number(bytes, power, 0);
    write_number(bytes, colour, description->colour);
    write_degrees(bytes, latitude, description->latitude);
    write_degrees(bytes, longitude, description->longitude);
    write_number(bytes, height, 0);
    write_text(bytes, place, description->place);
    write_number(bytes, slots, description->simplex ? SIMPLEX : BOTH_SLOTS);
    write_text(bytes, software, description->software);
    write_text(bytes, package, description->package);
}
