#include "control/state/file.h"

#include <errno.h>
#include <openssl/sha.h>
#include <unistd.h>

#include "base/decode.h"
#include "base/files.h"
#include "control/notices.h"
#include "control/state/records.h"

/* The pause between two saves grows with the file, which bounds the disk's load. */
#define PAUSE (200 * MS)
#define PAUSE_PER_BYTE 1 /* a second for each megabyte */
#define RETRY_INTERVAL (2 * SECOND)

enum { MAGIC_LENGTH = 8, HEAD_LENGTH = 12, STATE_BYTES_MAX = 256 << 20 };

static const uint8_t magic[MAGIC_LENGTH] = "MSCHUBST";

struct state_file {
    struct hub *hub;
    struct chores *chores;
    uint64_t changes_saved;
    uint64_t next_save;
    unsigned writing;
};

struct save {
    struct state_file *file;
    GByteArray *bytes;
    int cause;
};

GByteArray *state_encode(const struct hub *hub)
{
    GByteArray *bytes = g_byte_array_set_size(g_byte_array_new(), HEAD_LENGTH);
    memcpy(bytes->data, magic, MAGIC_LENGTH);
    put_le32(bytes->data + MAGIC_LENGTH, STATE_VERSION);
    record_write_date(hub, bytes);
    records_write(hub, bytes);
    uint8_t digest[SHA256_DIGEST_LENGTH];
    return g_byte_array_append(bytes, SHA256(bytes->data, bytes->len, digest), sizeof(digest));
}

bool state_decode(struct hub *hub, const uint8_t *bytes, size_t size, unsigned *sessions, struct error *error)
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
    *sessions = records_read(hub, bytes + HEAD_LENGTH, size - HEAD_LENGTH, false);
    hub->shm->state_date = records_date(bytes + HEAD_LENGTH, size - HEAD_LENGTH);
    return true;
}

static void restore(struct hub *hub)
{
    struct error error;
    size_t size;
    unsigned sessions;
    if (access(STATE_FILE, F_OK) != 0)
        return;
    g_autofree char *bytes = file_read(STATE_FILE, STATE_BYTES_MAX, &size, &error);
    if (bytes && state_decode(hub, (const uint8_t *)bytes, size, &sessions, &error)) {
        if (sessions)
            log_info("restored %u registrations from %s/" STATE_FILE, sessions, hub->config->state_dir);
        return;
    }
    g_autofree char *aside = file_set_aside(STATE_FILE);
    log_warning("%s/%s%s; it %s%s, and repeaters will have to register again", hub->config->state_dir,
                bytes ? STATE_FILE ": " : "", error.text,
                aside ? "has been set aside as " : "cannot be set aside", aside ? aside : "");
}

struct state_file *state_file_new(struct hub *hub, struct event_base *base)
{
    /* The mark is set first, so that a file which crashes control does so only once. */
    if (!__atomic_exchange_n(&hub->shm->restored, true, __ATOMIC_RELAXED))
        restore(hub);
    struct state_file *file = g_new(struct state_file, 1);
    *file = (struct state_file){hub, chores_new(base), .changes_saved = hub->changes - 1};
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
        file->changes_saved = hub->changes - 1;
        trouble_set(hub, TROUBLE_STATE,
                    "cannot write %s/" STATE_FILE
                    ": %s; calls go on, but after a restart repeaters may have to register again",
                    hub->config->state_dir, strerror(save->cause));
    } else {
        trouble_clear(hub, TROUBLE_STATE, "the state file is being written again");
    }
    g_byte_array_unref(save->bytes);
    g_free(save);
}

static void save_now(struct state_file *file)
{
    file->changes_saved = file->hub->changes;
    file->writing++;
    chores_add(file->chores, write_out, on_written,
               g_memdup2(&(struct save){file, state_encode(file->hub)}, sizeof(struct save)));
}

uint64_t state_file_tick(struct state_file *file)
{
    if (file->writing || file->changes_saved == file->hub->changes)
        return UINT64_MAX;
    if (file->hub->now < file->next_save)
        return file->next_save;
    save_now(file);
    return UINT64_MAX;
}

void state_file_free(struct state_file *file)
{
    save_now(file);
    chores_free(file->chores);
    g_free(file);
}
