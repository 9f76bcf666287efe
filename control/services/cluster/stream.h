/*
 * The cluster's stream in Redis, which docs/storage.md describes. These calls wait for Redis and work through
 * whole states, so they are for a thread. Each returns false if the connection is lost.
 */
#pragma once

#include "control/services/cluster/redis.h"

/* `hub` is the address and port that the cluster's repeaters register with. */
struct stream *stream_new(struct redis *redis, struct address_port hub);
void stream_free(struct stream *stream);

/* What the entries of one read come to. */
struct stream_news {
    GByteArray *history; /* Their records from the last snapshot on, or NULL if there were no entries. */
    bool has_snapshot;
    uint64_t date; /* The date of the last entry, or 0 if it has none. */
};

/* Reads the entries that have come since the last read, or else all of them. */
bool stream_read(struct stream *stream, bool from_start, struct stream_news *news, struct error *error);

/*
 * Adds an entry with what differs in `state` since the last write, if anything does. It writes a snapshot
 * instead if `afresh` is set, as it must be at first, or if the changes have grown long. It may add to
 * `state`.
 */
bool stream_write(struct stream *stream, GByteArray *state, uint64_t date, bool afresh, struct error *error);

/* Finds out whether the stream is still as this process has written it. */
bool stream_check(struct stream *stream, bool *intact, struct error *error);

/* Makes the active hub's next check fail, so that it writes a snapshot. */
bool stream_ask_for_snapshot(struct stream *stream, struct error *error);
