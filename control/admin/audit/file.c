#include "control/admin/audit/file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/decode.h"
#include "base/files.h"
#include "base/log.h"
#include "control/core/faults.h"
#include "control/core/work_queue.h"

#define HEAD_START "{\"format\":\"mschub-audit\",\"version\":"
#define HEAD HEAD_START "1}\n"
#define FAULT "audit"
#define RETRY_INTERVAL (2 * SECOND)

/* The file is cut back once it has SPARE_LINES more than are kept. */
enum { FILE_BYTES_MAX = 32 << 20, SPARE_LINES = 1000 };

struct audit_file {
    struct hub *hub;
    char *path;
    struct work_queue *thread;
    const GPtrArray *kept;
    GPtrArray *waiting; /* The thread has yet to be given these lines. */
    size_t line_count;  /* This counts the lines that are waiting too. */
    bool must_replace;  /* The file is missing, or cannot be trusted to end with a whole line. */
    bool writing;
    uint64_t next_try;
};

/* What the thread is given, and its answer. */
struct save {
    struct audit_file *file;
    GPtrArray *lines;
    bool whole;
    int cause; /* It is an errno, or 0 if the lines were written. */
};

static void release_line(void *line)
{
    g_ref_string_release(line);
}

GPtrArray *lines_new(void)
{
    return g_ptr_array_new_with_free_func(release_line);
}

GPtrArray *lines_copy(const GPtrArray *lines)
{
    GPtrArray *copy = lines_new();
    for (guint i = 0; i < lines->len; i++)
        g_ptr_array_add(copy, g_ref_string_acquire(g_ptr_array_index(lines, i)));
    return copy;
}

/* Fails with the cause in errno. */
static bool append_to(const char *path, const GString *text)
{
    int descriptor = open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
    if (descriptor < 0)
        return false;
    errno = ENOSPC; /* A short write sets none. */
    bool good = write(descriptor, text->str, text->len) == (ssize_t)text->len && fdatasync(descriptor) == 0;
    int cause = errno;
    close(descriptor);
    errno = cause;
    return good;
}

static void write_on_thread(void *data)
{
    struct save *save = data;
    g_autoptr(GString) text = g_string_new(save->whole ? HEAD : "");
    for (guint i = 0; i < save->lines->len; i++)
        g_string_append_c(g_string_append(text, g_ptr_array_index(save->lines, i)), '\n');
    bool good;
    if (save->whole)
        good = file_replace(save->file->path, text->str, text->len);
    else
        good = append_to(save->file->path, text);
    if (!good)
        save->cause = errno;
}

static void start_save(struct audit_file *file);

static void on_saved(void *data)
{
    g_autofree struct save *save = data;
    struct audit_file *file = save->file;
    g_ptr_array_unref(save->lines);
    file->writing = false;
    if (!save->cause) {
        fault_clear(file->hub, FAULT, "the record of acts is written again");
        if (file->waiting->len)
            start_save(file);
        return;
    }

    /* After an append has failed, a whole new file is tried at once. It mends one that was removed. */
    file->must_replace = true;
    if (!save->whole) {
        start_save(file);
        return;
    }
    file->next_try = hub_now(file->hub) + RETRY_INTERVAL;
    fault_set(file->hub, FAULT, "%s/" AUDIT_FILE " cannot be written: %s; the record of acts waits in memory",
              hub_config(file->hub)->state_dir, strerror(save->cause));
}

static void start_save(struct audit_file *file)
{
    struct save *save = g_new(struct save, 1);
    *save = (struct save){file, .whole = file->must_replace};
    if (file->line_count > file->kept->len + SPARE_LINES)
        save->whole = true;
    if (save->whole) {
        save->lines = lines_copy(file->kept);
        file->line_count = file->kept->len;
    } else {
        save->lines = lines_copy(file->waiting);
    }
    g_ptr_array_set_size(file->waiting, 0);
    file->must_replace = false;
    file->next_try = 0;
    file->writing = true;
    work_queue_add(file->thread, write_on_thread, on_saved, save);
}

void audit_file_append(struct audit_file *file, char *line)
{
    file->line_count++;

    /* While the disk fails or hangs, the next save takes all that is kept, so nothing more has to wait. */
    if (file->waiting->len < SPARE_LINES)
        g_ptr_array_add(file->waiting, g_ref_string_acquire(line));
    else
        file->must_replace = true;
    if (!file->writing && !file->next_try)
        start_save(file);
}

void audit_file_tick(struct audit_file *file)
{
    if (file->next_try && hub_now(file->hub) >= file->next_try)
        start_save(file);
}

static void split_lines(const char *text, const char *end, GPtrArray *lines)
{
    while (text < end) {
        /* A power cut can leave zeros, which end a line too. */
        size_t length = strcspn(text, "\n");
        if (length)
            g_ptr_array_add(lines, g_ref_string_new_len(text, (gssize)length));
        text += length + 1;
    }
}

/* Returns false if the file must be left alone. */
static bool load(struct audit_file *file, GPtrArray *stored)
{
    const char *folder = hub_config(file->hub)->state_dir;
    struct error error;
    size_t size;
    if (access(file->path, F_OK) != 0)
        return true;
    g_autofree char *bytes = file_read(file->path, FILE_BYTES_MAX, &size, &error);
    if (!bytes) {
        fault_set(file->hub, FAULT, "in %s, %s; acts are recorded only in memory, so mend it and restart",
                  folder, error.text);
        return false;
    }
    bytes = g_realloc(bytes, size + 1);
    bytes[size] = 0;
    if (g_str_has_prefix(bytes, HEAD)) {
        split_lines(bytes + strlen(HEAD), bytes + size, stored);
        file->line_count = stored->len;
        file->must_replace = bytes[size - 1] != '\n';
        return true;
    }
    if (g_str_has_prefix(bytes, HEAD_START)) {
        fault_set(file->hub, FAULT,
                  "%s/" AUDIT_FILE " is from a later mschub, so acts are recorded only in memory; move it "
                  "away and restart",
                  folder);
        return false;
    }
    g_autofree char *aside = file_set_aside(file->path);
    if (!aside) {
        fault_set(file->hub, FAULT,
                  "%s/" AUDIT_FILE " is damaged and cannot be set aside, so acts are recorded only in memory",
                  folder);
        return false;
    }
    log_warning("%s/" AUDIT_FILE " is damaged; it has been set aside as %s", folder, aside);
    return true;
}

struct audit_file *audit_file_open(struct hub *hub, const char *path, GPtrArray *stored,
                                   const GPtrArray *kept)
{
    struct audit_file *file = g_new(struct audit_file, 1);
    *file = (struct audit_file){hub,  g_strdup(path), work_queue_new(hub_event_base(hub)),
                                kept, lines_new(),    .must_replace = true};
    if (load(file, stored))
        return file;
    audit_file_close(file);
    return NULL;
}

void audit_file_close(struct audit_file *file)
{
    if (file->next_try)
        start_save(file);
    work_queue_free(file->thread);
    g_ptr_array_unref(file->waiting);
    g_free(file->path);
    g_free(file);
}
