#include "control/admin/audit/audit.h"

#include "api/values.h"
#include "control/admin/audit/file.h"
#include "control/core/problems.h"

/* Quotes within a text are escaped, so nobody's text can hold this. */
#define DONE_MARK "\"outcome\":\"done\""

enum { VALUE_BYTES_MAX = 200, WHY_BYTES_MAX = 300 };

struct audit {
    struct hub *hub;
    GPtrArray *lines; /* Each is a GRefString, and the oldest comes first. */
    GByteArray *done; /* It says for each line whether its act was done. */
    unsigned done_count;
    struct audit_file *file; /* It is NULL if the record is only in memory. */
};

struct audit *audit_new(struct hub *hub)
{
    struct audit *audit = g_new(struct audit, 1);
    *audit = (struct audit){hub, lines_new(), g_byte_array_new()};
    return audit;
}

void audit_free(struct audit *audit)
{
    if (audit->file)
        audit_file_close(audit->file);
    g_ptr_array_unref(audit->lines);
    g_byte_array_unref(audit->done);
    g_free(audit);
}

static void remove_oldest(struct audit *audit, uint8_t done)
{
    const uint8_t *oldest = memchr(audit->done->data, done, audit->done->len);
    guint place = (guint)(oldest - audit->done->data);
    g_ptr_array_remove_index(audit->lines, place);
    g_byte_array_remove_index(audit->done, place);
    audit->done_count -= done;
}

static void remember(struct audit *audit, char *line)
{
    uint8_t done = strstr(line, DONE_MARK) != NULL;
    g_ptr_array_add(audit->lines, g_ref_string_acquire(line));
    g_byte_array_append(audit->done, &done, 1);
    audit->done_count += done;
    if (audit->done_count > AUDIT_DONE_MAX || audit->lines->len - audit->done_count > AUDIT_OTHERS_MAX)
        remove_oldest(audit, done);
}

void audit_keep_in(struct audit *audit, const char *path)
{
    g_autoptr(GPtrArray) stored = lines_new();
    audit->file = audit_file_open(audit->hub, path, stored, audit->lines);
    for (guint i = 0; i < stored->len; i++)
        remember(audit, g_ptr_array_index(stored, i));
}

void audit_tick(struct audit *audit)
{
    if (audit->file)
        audit_file_tick(audit->file);
}

struct act act_of(const struct actor *actor, const char *command, json_t *request)
{
    struct act act = {*actor};
    g_strlcpy(act.command, command, sizeof(act.command));

    /* The free text comes last, so that it cannot push out what was acted on. */
    g_autoptr(GString) details = g_string_new(NULL);
    const char *name;
    json_t *value;
    json_object_foreach(request, name, value) {
        if (json_is_string(value) && strcmp(name, "reason") != 0)
            g_string_append_printf(details, ", %.20s %.70s", name, json_string_value(value));
    }
    const char *reason = json_string_value(json_object_get(request, "reason"));
    if (reason)
        g_string_append_printf(details, ", reason %.*s", VALUE_BYTES_MAX, reason);
    if (details->len)
        g_strlcpy(act.details, details->str + strlen(", "), sizeof(act.details));
    return act;
}

void audit_add(struct audit *audit, const struct act *act, enum act_outcome outcome, const char *why)
{
    static const char *const outcomes[] = {"done", "failed", "refused", "unknown"};
    g_autofree char *short_why = g_strndup(why, WHY_BYTES_MAX);
    g_autoptr(json_t) row = json_pack(
        "{so so so so so ss so}", "time", json_date(hub_today(audit->hub)), "user",
        json_text(act->actor.user), "address", json_text(act->actor.address), "act", json_text(act->command),
        "details", json_text(act->details), "outcome", outcomes[outcome], "error", json_text(short_why));
    char *text = json_dumps(row, JSON_COMPACT);
    g_autoptr(GRefString) line = g_ref_string_new(text);
    free(text);
    remember(audit, line);
    if (audit->file)
        audit_file_append(audit->file, line);

    /* Whoever may not act may not use up the log's share of lines either. */
    if (outcome != ACT_REFUSED)
        log_limited(audit->hub, LEVEL_INFO, "%s (%s): %s%s%s: %s", act->actor.user, act->actor.address,
                    act->command, *act->details ? " " : "", act->details, outcomes[outcome]);
}

GPtrArray *audit_lines(const struct audit *audit)
{
    return lines_copy(audit->lines);
}
