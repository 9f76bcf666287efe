#include "control/services/state/file.h"

#include <errno.h>
#include <openssl/sha.h>
#include <unistd.h>

#include "base/decode.h"
#include "base/files.h"
#include "control/core/faults.h"
#include "control/core/problems.h"
#include "control/core/work_queue.h"
#include "control/services/state/records.h"

/* The pause between two saves grows with the file, which bounds the disk's load. */
#define PAUSE (200 * MS)
#define PAUSE_PER_BYTE 1 /* a second for each megabyte */
#define RETRY_INTERVAL (2 * SECOND)

enum { MAGIC_LENGTH = 8, HEAD_LENGTH = 12, STATE_BYTES_MAX = 256 << 20 };

static const uint8_t magic[MAGIC_LENGTH] = "MSCHUBST";

struct state_file {
    struct hub *hub;
    struct work_queue *work_queue;
    uint64_t changes_saved;
    uint64_t next_save;
    unsigned writing;
};

struct save {
    struct state_file *file;
    GByteArray *bytes;
    int cause;
};

GByteArray *state_encode(struct hub *hub)
{
    GByteArray *bytes = g_byte_array_set_size(g_byte_array_new(), HEAD_LENGTH);
    memcpy(bytes->data, magic, MAGIC_LENGTH);
    put_le32(bytes->data + MAGIC_LENGTH, STATE_VERSION);
    record_write_date(hub, bytes);
    records_write(hub, bytes);
    uint8_t digest[SHA256_DIGEST_LENGTH];
    return g_byte_array_append(bytes, SHA256(bytes->data, bytes->len, digest), sizeof(digest));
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
    if (memcmp(SHA256(bytes, size, digest), bytes + size, sizeof(digest)) != 0)
        return FAIL(error, "it is damaged: its checksum is wrong");
    *repeaters = records_read(hub, bytes + HEAD_LENGTH, size - HEAD_LENGTH, false);
    hub_shm(hub)->state_date = records_date(bytes + HEAD_LENGTH, size - HEAD_LENGTH);
    return true;
}

static void restore(struct hub *hub)
{
    struct error error;
    size_t size;
    unsigned repeaters;
    if (access(STATE_FILE, F_OK) != 0)
        return;
    g_autofree char *bytes = file_read(STATE_FILE, STATE_BYTES_MAX, &size, &error);
    if (bytes && state_decode(hub, (const uint8_t *)bytes, size, &repeaters, &error)) {
        if (repeaters)
            log_info("restored %u registrations from %s/" STATE_FILE, repeaters, hub_config(hub)->state_dir);
        return;
    }
    g_autofree char *aside = file_set_aside(STATE_FILE);
    log_warning("%s/%s%s; it %s%s, and repeaters will have to register again", hub_config(hub)->state_dir,
                bytes ? STATE_FILE ": " : "", error.text,
                aside ? "has been set aside as " : "cannot be set aside", aside ? aside : "");
}

static void *start(struct hub *hub)
{
    /* The mark is set first, so that a file which crashes control does so only once. */
    if (!__atomic_exchange_n(&hub_shm(hub)->restored, true, __ATOMIC_RELAXED))
        restore(hub);
    struct state_file *file = g_new(struct state_file, 1);
    *file =
        (struct state_file){hub, work_queue_new(hub_event_base(hub)), .changes_saved = hub_changes(hub) - 1};
    return file;
}

static void write_out(void *data)
{
    struct save *save = data;
    save->cause = file_replace(STATE_FILE, save->bytes->data, save->bytes->len) ? 0 : errno;
}

static void on_written(void *data)
{
    struct save *save = data;
    struct state_file *file = save->file;
    struct hub *hub = file->hub;
    file->writing--;
    file->next_save =
        clock_now() + (save->cause ? RETRY_INTERVAL : PAUSE) + save->bytes->len * PAUSE_PER_BYTE;
    if (save->cause) {
        file->changes_saved = hub_changes(hub) - 1;
        fault_set(hub, "state",
                  "cannot write %s/" STATE_FILE
                  ": %s; calls go on, but after a restart repeaters may have to register again",
                  hub_config(hub)->state_dir, strerror(save->cause));
    } else {
        fault_clear(hub, "state", "the state file is being written again");
    }
    g_byte_array_unref(save->bytes);
    g_free(save);
}

static void save_now(struct state_file *file)
{
    file->changes_saved = hub_changes(file->hub);
    file->writing++;
    work_queue_add(file->work_queue, write_out, on_written,
                   g_memdup2(&(struct save){file, state_encode(file->hub)}, sizeof(struct save)));
}

static uint64_t tick(void *state)
{
    struct state_file *file = state;
    if (file->writing || file->changes_saved == hub_changes(file->hub))
        return UINT64_MAX;
    if (hub_now(file->hub) < file->next_save)
        return file->next_save;
    save_now(file);
    return UINT64_MAX;
}

static void stop(void *state)
{
    struct state_file *file = state;
    save_now(file);
    work_queue_free(file->work_queue);
    g_free(file);
}

const struct module state_file_module = {.start = start, .stop = stop, .tick = tick};
