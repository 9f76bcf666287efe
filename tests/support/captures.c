#include "tests/support/captures.h"

#include "bench/sim/replay.h"

const char *capture_path(const char *name)
{
    const char *folder = g_getenv("MSCHUB_CAPTURES");
    const char *path = text_of("%s/%s", folder ? folder : source_path("../shared/captures"), name);
    if (!g_file_test(path, G_FILE_TEST_EXISTS))
        skip("the real captures are not in ../shared/captures");
    return path;
}

const struct captured *captured(const char *name, const char *origin)
{
    char *text;
    CHECK(g_file_get_contents(capture_path(name), &text, NULL, NULL));
    GArray *rows = LATER(g_array_new(true, true, sizeof(struct captured)), g_array_unref);
    for (char *rest = later(text, g_free), *line; (line = strsep(&rest, "\n"));) {
        struct captured row;
        row.length = hex_read(strsep(&line, "\t"), row.bytes, sizeof(row.bytes));
        row.origin = strsep(&line, "\t");
        row.context = strsep(&line, "\t");
        if (row.length && row.context && strstr(row.origin, origin))
            g_array_append_val(rows, row);
    }
    CHECK_THAT(rows->len, "%s has no packet from %s", name, origin);
    return (void *)rows->data;
}

GArray *captured_packets(const char *name, const char *origin)
{
    GArray *packets = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    for (const struct captured *row = captured(name, origin); row->length; row++) {
        if (row->length == SVC_LENGTH || row->length == HMTP_LENGTH || row->length == HMTP_LONG_LENGTH)
            g_array_append_vals(packets, row->bytes + row->length - SVC_LENGTH, 1);
    }
    return packets;
}
