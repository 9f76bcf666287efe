#include "bench/sim/replay.h"

#include "base/decode.h"
#include "wire/recording.h"

enum { TEXT_BYTES_MAX = 256 << 20 };

size_t hex_read(const char *text, uint8_t *bytes, size_t room)
{
    size_t length = 0;
    for (text += strspn(text, " "); length < room && g_ascii_isxdigit(text[0]) && g_ascii_isxdigit(text[1]);
         text += 2 + strspn(text + 2, " "))
        bytes[length++] = (uint8_t)(g_ascii_xdigit_value(text[0]) << 4 | g_ascii_xdigit_value(text[1]));
    return length;
}

static bool take(const struct recorded *datagram, void *packets)
{
    const uint8_t *end = datagram->payload + datagram->length;
    if (check_service(datagram->payload, end, (uint32_t)datagram->length) == VERDICT_SERVICE)
        g_array_append_vals(packets, end - SVC_LENGTH, 1);
    return true;
}

GArray *replay_read(const char *path, struct error *error)
{
    g_autoptr(GArray) packets = g_array_new(false, false, sizeof(struct packet));
    struct error ignored;
    size_t size;
    bool good = recording_read(path, take, packets, error);
    g_autofree char *bytes = good || packets->len ? NULL : file_read(path, TEXT_BYTES_MAX, &size, error);
    g_autofree char *text = bytes ? text_decode(bytes, size, &ignored) : NULL;
    for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
        uint8_t payload[PAYLOAD_MAX];
        take(&(struct recorded){.payload = payload, .length = hex_read(line, payload, sizeof(payload))},
             packets);
    }
    if (!good && !text)
        return NULL;
    if (!packets->len)
        error_set(error, "%s: it holds no service packet; give a pcap, or a line of hex for each packet",
                  path);
    return packets->len ? g_steal_pointer(&packets) : NULL;
}
