#include "control/services/state/file.h"

/*
 * OpenSSL's newer functions keep a state for each thread. The saving thread may still be freeing that state
 * while OpenSSL cleans up at exit. The low-level functions keep none.
 */
#define OPENSSL_SUPPRESS_DEPRECATED
#include <errno.h>
#include <openssl/sha.h>
#include <unistd.h>

#include "base/decode.h"
#include "base/files.h"
#include "control/core/faults.h"
#include "control/core/problems.h"
#include "control/core/work_queue.h"
#include "control/services/state/walk.h"

/* The pause between two saves grows with the file, which bounds the disk's load. */
#define PAUSE (200 * MS)
#define PAUSE_PER_BYTE 1 /* That is a second for each megabyte. */
#define RETRY_INTERVAL (2 * SECOND)

enum { MAGIC_LENGTH = 8, HEAD_LENGTH = 12, STATE_BYTES_MAX = 256 << 20 };

static const uint8_t magic[MAGIC_LENGTH] = "MSCHUBST";

struct state_file {
    struct hub *hub;
    struct work_queue *work_queue;

    /* The count of changes when the last save began. What changes during a save is left to the next. */
    uint64_t changes_saved;
    bool must_save; /* The file is behind, whatever the count says. */
    uint64_t next_save;
    struct walk *walk; /* It is NULL unless a save is taking its records. */
    unsigned writing;  /* How many saves the thread has. */
};

/* What the thread is given, and its answer. */
struct save {
    struct state_file *file;
    GByteArray *bytes;
    size_t size;
    int cause; /* An errno, or 0 if the file was written. */
};

static GByteArray *file_head(const struct hub *hub)
{
    GByteArray *bytes = g_byte_array_set_size(g_byte_array_new(), HEAD_LENGTH);
    memcpy(bytes->data, magic, MAGIC_LENGTH);
    put_le32(bytes->data + MAGIC_LENGTH, STATE_VERSION);
    record_write_date(bytes, hub_shm(hub)->state_date);
    return bytes;
}

static void compute_checksum(const uint8_t *bytes, size_t size, uint8_t digest[SHA256_DIGEST_LENGTH])
{
    SHA256_CTX state;
    SHA256_Init(&state);
    SHA256_Update(&state, bytes, size);
    SHA256_Final(digest, &state);
}

static void append_checksum(GByteArray *bytes)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    compute_checksum(bytes->data, bytes->len, digest);
    g_byte_array_append(bytes, digest, sizeof(digest));
}

GByteArray *state_encode(struct hub *hub)
{
    GByteArray *bytes = file_head(hub);
    records_write(hub, bytes);
    append_checksum(bytes);
    return bytes;
}

/* Returns how many repeaters the hub has taken. */
static unsigned read_records(struct hub *hub, const uint8_t *bytes, size_t size)
{
    unsigned repeaters = 0;
    for (size_t length; (length = record_length(bytes, size)); bytes += length, size -= length) {
        if (record_read(hub, bytes, length, false))
            repeaters++;
    }
    return repeaters;
}

bool state_decode(struct hub *hub, const uint8_t *bytes, size_t size, unsigned *repeaters,
                  struct error *error)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    if (size < HEAD_LENGTH + sizeof(digest) || memcmp(bytes, magic, MAGIC_LENGTH) != 0)
        return FAIL(error, "it is damaged, or not a state file");
    if (get_le32(bytes + MAGIC_LENGTH) != STATE_VERSION)
        return FAIL(error, "it has format %u, and is damaged or from a later mschub",
                    get_le32(bytes + MAGIC_LENGTH));
    size -= sizeof(digest);
    compute_checksum(bytes, size, digest);
    if (memcmp(digest, bytes + size, sizeof(digest)) != 0)
        return FAIL(error, "it is damaged: its checksum is wrong");
    *repeaters = read_records(hub, bytes + HEAD_LENGTH, size - HEAD_LENGTH);
    hub_shm(hub)->state_date = records_date(bytes + HEAD_LENGTH, size - HEAD_LENGTH);
    return true;
}

static void set_aside(const struct hub *hub, const char *why)
{
    const char *folder = hub_config(hub)->state_dir;
    g_autofree char *aside = file_set_aside(STATE_FILE);
    if (aside)
        log_warning("%s/%s; it has been set aside as %s, and repeaters will have to register again", folder,
                    why, aside);
    else
        log_warning("%s/%s; it cannot be set aside, and repeaters will have to register again", folder, why);
}

static void restore(struct hub *hub)
{
    struct error error;
    size_t size;
    unsigned repeaters;
    if (access(STATE_FILE, F_OK) != 0)
        return;
    g_autofree char *bytes = file_read(STATE_FILE, STATE_BYTES_MAX, &size, &error);
    if (!bytes) {
        set_aside(hub, error.text);
    } else if (!state_decode(hub, (const uint8_t *)bytes, size, &repeaters, &error)) {
        g_autofree char *why = g_strconcat(STATE_FILE ": ", error.text, NULL);
        set_aside(hub, why);
    } else if (repeaters) {
        log_info("restored %u registrations from %s/" STATE_FILE, repeaters, hub_config(hub)->state_dir);
    }
}

static void *start(struct hub *hub)
{
    /* The mark is set first, so that a file which crashes control does so only once. */
    if (!__atomic_exchange_n(&hub_shm(hub)->restored, true, __ATOMIC_RELAXED))
        restore(hub);
    struct state_file *file = g_new0(struct state_file, 1);
    file->hub = hub;
    file->work_queue = work_queue_new(hub_event_base(hub));
    file->must_save = true;
    return file;
}

/* This runs on the thread. */
static void write_out(void *data)
{
    struct save *save = data;
    append_checksum(save->bytes);
    save->size = save->bytes->len;
    if (!file_replace(STATE_FILE, save->bytes->data, save->size))
        save->cause = errno;
    g_byte_array_unref(save->bytes);
}

static void on_written(void *data)
{
    g_autofree struct save *save = data;
    struct state_file *file = save->file;
    struct hub *hub = file->hub;
    uint64_t pause = save->cause ? RETRY_INTERVAL : PAUSE;
    hub_read_clock(hub);
    file->next_save = hub_now(hub) + pause + save->size * PAUSE_PER_BYTE;
    file->writing--;
    if (!save->cause) {
        fault_clear(hub, "state", "the state file is being written again");
        return;
    }
    file->must_save = true;
    fault_set(hub, "state",
              "cannot write %s/" STATE_FILE
              ": %s; calls go on, but after a restart repeaters may have to register again",
              hub_config(hub)->state_dir, strerror(save->cause));
}

static void begin_save(struct state_file *file)
{
    file->changes_saved = hub_changes(file->hub);
    file->must_save = false;
    file->walk = walk_begin(file->hub, file_head(file->hub));
}

static void hand_to_thread(struct state_file *file)
{
    struct save *save = g_new0(struct save, 1);
    save->file = file;
    save->bytes = walk_end(g_steal_pointer(&file->walk));
    file->writing++;
    work_queue_add(file->work_queue, write_out, on_written, save);
}

static uint64_t tick(void *state)
{
    struct state_file *file = state;
    if (!file->walk) {
        bool is_behind = file->must_save || file->changes_saved != hub_changes(file->hub);
        if (file->writing || !is_behind)
            return UINT64_MAX;
        if (hub_now(file->hub) < file->next_save)
            return file->next_save;
        begin_save(file);
    }
    if (walk_step(file->walk))
        return hub_now(file->hub);
    hand_to_thread(file);
    return UINT64_MAX;
}

/* A save that is half taken lacks the latest changes, so the last one starts afresh. */
static void stop(void *state)
{
    struct state_file *file = state;
    if (file->walk)
        g_byte_array_unref(walk_end(file->walk));
    begin_save(file);
    while (walk_step(file->walk))
        continue;
    hand_to_thread(file);
    work_queue_free(file->work_queue);
    g_free(file);
}

const struct module state_file_module = {.start = start, .stop = stop, .tick = tick};
