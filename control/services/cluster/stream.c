#include "control/services/cluster/stream.h"

#include "base/text.h"
#include "control/services/cluster/changes.h"

/* A snapshot replaces the changes once they are twice as long as the last one, and longer than this. */
enum { FEW_CHANGE_BYTES = 1 << 16 };

struct stream {
    struct redis *redis;
    char *key, *writer_key;
    char *name;        /* The name of this process, as the stream's writer. */
    char position[48]; /* The ID of the last entry that was read. */

    /* The rest describes what this process has written since its last snapshot. */
    struct changes *written;
    size_t snapshot_bytes, change_bytes;
    long long entries;
};

struct stream *stream_new(struct redis *redis, struct address_port hub)
{
    struct stream *stream = g_new0(struct stream, 1);
    stream->redis = redis;
    stream->key = g_strdup_printf("mschub:1:%s:state", address_port_text(hub.address, hub.port).text);
    stream->writer_key = g_strdup_printf("mschub:1:%s:writer", address_port_text(hub.address, hub.port).text);
    stream->name = g_uuid_string_random();
    return stream;
}

void stream_free(struct stream *stream)
{
    g_clear_pointer(&stream->written, changes_free);
    g_free(stream->key);
    g_free(stream->writer_key);
    g_free(stream->name);
    g_free(stream);
}

/* Returns NULL unless `reply` is an array that has this place. */
static const redisReply *element(const redisReply *reply, size_t place)
{
    if (!reply || reply->type != REDIS_REPLY_ARRAY || place >= reply->elements)
        return NULL;
    return reply->element[place];
}

static bool is_string(const redisReply *reply)
{
    return reply && reply->type == REDIS_REPLY_STRING;
}

/* An entry is its ID and a list of fields and values. The hub writes one field, which names the kind. */
static void take_entry(struct stream *stream, const redisReply *entry, struct stream_news *news)
{
    const redisReply *id = element(entry, 0);
    const redisReply *kind = element(element(entry, 1), 0);
    const redisReply *records = element(element(entry, 1), 1);
    if (!is_string(id) || !is_string(kind) || !is_string(records))
        return;
    g_strlcpy(stream->position, id->str, sizeof(stream->position));
    if (!news->history)
        news->history = g_byte_array_new();
    if (!strcmp(kind->str, "snapshot")) {
        g_byte_array_set_size(news->history, 0);
        news->has_snapshot = true;
    }

    /* A record that is cut off must not swallow the beginning of the next entry. */
    const uint8_t *bytes = (const uint8_t *)records->str;
    size_t whole = 0;
    for (size_t length; (length = record_length(bytes + whole, records->len - whole));)
        whole += length;
    g_byte_array_append(news->history, bytes, (guint)whole);
    news->date = records_date(bytes, whole);
}

bool stream_read(struct stream *stream, bool from_start, struct stream_news *news, struct error *error)
{
    *news = (struct stream_news){0};

    /* A hub that reads is not the writer, and will begin with a snapshot if it ever is again. */
    g_clear_pointer(&stream->written, changes_free);
    if (from_start)
        g_strlcpy(stream->position, "0", sizeof(stream->position));
    g_autoptr(redisReply) reply =
        redis_ask(stream->redis, error, "XREAD STREAMS %s %s", stream->key, stream->position);
    if (!reply)
        return false;

    /* The reply has the name and the entries of each stream that was asked for. */
    const redisReply *entries = element(element(reply, 0), 1);
    for (size_t i = 0; element(entries, i); i++)
        take_entry(stream, element(entries, i), news);
    return true;
}

static bool write_snapshot(struct stream *stream, GByteArray *state, uint64_t date, struct error *error)
{
    if (!stream->written)
        stream->written = changes_new();
    g_byte_array_unref(changes_collect(stream->written, state));
    stream->snapshot_bytes = state->len;
    stream->change_bytes = 0;
    stream->entries = 1;
    record_write_date(state, date);
    return redis_tell(stream->redis, error, "SET %s %s", stream->writer_key, stream->name) &&
           redis_tell(stream->redis, error, "XADD %s MAXLEN 1 * snapshot %b", stream->key, state->data,
                      (size_t)state->len);
}

static bool write_changes(struct stream *stream, const GByteArray *state, uint64_t date, struct error *error)
{
    g_autoptr(GByteArray) changes = changes_collect(stream->written, state);
    if (!changes->len)
        return true;
    stream->change_bytes += changes->len;
    stream->entries++;
    record_write_date(changes, date);
    return redis_tell(stream->redis, error, "XADD %s * changes %b", stream->key, changes->data,
                      (size_t)changes->len);
}

bool stream_write(struct stream *stream, GByteArray *state, uint64_t date, bool afresh, struct error *error)
{
    if (afresh || stream->change_bytes > MAX(2 * stream->snapshot_bytes, FEW_CHANGE_BYTES))
        return write_snapshot(stream, state, date, error);
    return write_changes(stream, state, date, error);
}

bool stream_check(struct stream *stream, bool *intact, struct error *error)
{
    *intact = false;
    g_autoptr(redisReply) writer = redis_ask(stream->redis, error, "GET %s", stream->writer_key);
    if (!writer)
        return false;

    /* Two hubs were active at once, or Redis has lost its data, or a standby asks for a snapshot. */
    if (!is_string(writer) || strcmp(writer->str, stream->name) != 0)
        return true;

    /* A Redis that is short of memory may evict the stream alone. */
    g_autoptr(redisReply) length = redis_ask(stream->redis, error, "XLEN %s", stream->key);
    if (!length)
        return false;
    *intact = length->integer == stream->entries;
    return true;
}

bool stream_ask_for_snapshot(struct stream *stream, struct error *error)
{
    return redis_tell(stream->redis, error, "SET %s nobody", stream->writer_key);
}
