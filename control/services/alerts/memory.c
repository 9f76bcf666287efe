/*
 * The file of what has been told and not yet ended, and of the messages that wait. docs/storage.md describes
 * it.
 */
#include <errno.h>
#include <math.h>
#include <unistd.h>

#include "api/values.h"
#include "base/decode.h"
#include "base/files.h"
#include "base/table.h"
#include "control/core/faults.h"
#include "control/core/problems.h"
#include "control/core/work_queue.h"
#include "control/services/alerts/internal.h"

#define HEAD "{\"format\":\"mschub-alerts\",\"version\":1}\n"
#define FAULT "alerts file"

enum { FILE_BYTES_MAX = 1 << 30 };

struct save {
    struct alerts *alerts;
    GString *text;
    int cause; /* It is an errno, or 0. */
};

GString *memory_begin(void)
{
    return g_string_new(HEAD);
}

static void add_line(GString *text, json_t *value)
{
    g_autofree char *line = json_dumps(value, JSON_COMPACT);
    json_decref(value);
    if (line)
        g_string_append_c(g_string_append(text, line), '\n');
}

void memory_add_concern(GString *text, const struct concern *concern)
{
    add_line(text, json_pack("{ss ss ss ss si ss? sI}", "alert", concern->outbox->name, "event",
                             alert_event_names[concern->event], "kind", section_names[concern->section],
                             "site", concern->site, "radio", concern->radio, "customer", concern->customer,
                             "began_us", (json_int_t)concern->began));
}

/* A message is JSON on one line already, so it goes on the line after its head as it is. */
static void add_messages(GString *text, const struct outbox *outbox)
{
    for (const GList *place = outbox->messages.head; place; place = place->next) {
        const struct alert_message *message = place->data;
        if (message->is_test)
            continue;
        add_line(text, json_pack("{ss sI sb}", "alert", outbox->name, "made_us", (json_int_t)message->made,
                                 "urgent", message->is_urgent));
        g_string_append_c(g_string_append(text, message->body), '\n');
    }
}

static void write_on_thread(void *data)
{
    struct save *save = data;
    if (!file_replace(save->alerts->path, save->text->str, save->text->len))
        save->cause = errno;
    g_string_free(save->text, true);
}

static void on_written(void *data)
{
    g_autofree struct save *save = data;
    struct alerts *alerts = save->alerts;
    alerts->is_saving = false;
    if (!save->cause) {
        fault_clear(alerts->hub, FAULT, NULL);
        return;
    }
    alerts->is_unsaved = true;
    fault_set(alerts->hub, FAULT,
              "cannot write %s/" ALERTS_FILE ": %s; alerts go out, but a restart may repeat or lose some",
              hub_config(alerts->hub)->state_dir, strerror(save->cause));
}

void memory_finish(struct alerts *alerts, GString *text)
{
    for (guint i = 0; i < alerts->outboxes->len; i++)
        add_messages(text, g_ptr_array_index(alerts->outboxes, i));
    if (!alerts->disk)
        alerts->disk = work_queue_new(hub_event_base(alerts->hub));
    alerts->is_saving = true;
    work_queue_add(alerts->disk, write_on_thread, on_written,
                   g_memdup2(&(struct save){alerts, text}, sizeof(struct save)));
}

static int place_among(const char *const *names, const char *name)
{
    for (int place = 0; names[place]; place++) {
        if (!strcmp(names[place], name))
            return place;
    }
    return -1;
}

static void load_concern(struct outbox *outbox, const json_t *line)
{
    int event = place_among(alert_event_names, text_at(line, "event"));
    int section = place_among(section_names, text_at(line, "kind"));
    if (event < 0 || section < 0)
        return;
    struct concern model = {
        .outbox = outbox,
        .event = event,
        .section = section,
        .site = (char *)text_at(line, "site"),
        .radio = (uint32_t)json_integer_value(json_object_get(line, "radio")) & DMR_ID_MAX,
        .customer = (char *)json_string_value(json_object_get(line, "customer")),
        .value = NAN,
        .began = (uint64_t)json_integer_value(json_object_get(line, "began_us")),
        .is_wrong = true,
        .is_told = true,
    };
    if (!concern_find(outbox->alerts, &model))
        concern_add(outbox->alerts, &model);
}

static void load_line(struct alerts *alerts, char **rest)
{
    g_autoptr(json_t) line = json_loads(strsep(rest, "\n"), 0, NULL);
    struct outbox *outbox = outbox_named(alerts, text_at(line, "alert"));
    const json_t *made = json_object_get(line, "made_us");
    const char *body = made ? strsep(rest, "\n") : NULL;
    if (outbox && body) {
        struct alert_message message = {g_strdup(body), (uint64_t)json_integer_value(made),
                                        flag_at(line, "urgent")};
        outbox_add(outbox, g_memdup2(&message, sizeof(message)));
    } else if (outbox) {
        load_concern(outbox, line);
    }
}

void memory_load(struct alerts *alerts)
{
    size_t size;
    struct error error;
    if (access(alerts->path, F_OK) != 0)
        return;
    g_autofree char *text = file_read(alerts->path, FILE_BYTES_MAX, &size, &error);
    if (!text || !g_str_has_prefix(text, HEAD)) {
        g_autofree char *aside = file_set_aside(alerts->path);
        log_warning("%s/" ALERTS_FILE
                    " is damaged or from a later mschub%s%s; what is still wrong is told again",
                    hub_config(alerts->hub)->state_dir, aside ? ", and has been set aside as " : "",
                    aside ? aside : "");
        return;
    }
    for (char *rest = text + strlen(HEAD); rest && *rest;)
        load_line(alerts, &rest);
}
