/* audit: the record of acts, newest first. */
#include "api/values.h"
#include "control/admin/commands/listing.h"

static const char *const names[] = {"time", "user", "address", "act", "details", "outcome", "error", NULL};

struct walk {
    const struct audit *audit;
    GPtrArray *lines;
    guint left;
};

/* An item points to a line. Lines are read only as they are listed, so a long record delays no start. */
static json_t *field_of(UNUSED const struct hub *hub, const void *item, unsigned field)
{
    g_autoptr(json_t) row = json_loads(*(const char *const *)item, 0, NULL);
    return json_text(json_string_value(json_object_get(row, names[field])));
}

static void start(void *context, UNUSED const struct hub *hub, UNUSED struct answer *answer)
{
    struct walk *walk = context;
    walk->lines = audit_lines(walk->audit);
    walk->left = walk->lines->len;
}

static bool step(void *context, UNUSED const struct hub *hub, struct list *list)
{
    struct walk *walk = context;
    if (!walk->left)
        return false;
    const char *line = g_ptr_array_index(walk->lines, --walk->left);

    /* A power cut can leave half a line. */
    if (g_str_has_prefix(line, "{") && g_str_has_suffix(line, "}"))
        list_offer(list, &line);
    return true;
}

static void stop(void *context)
{
    struct walk *walk = context;
    g_ptr_array_unref(walk->lines);
}

void command_audit(const struct query *query)
{
    static const struct listing listing = {
        .fields = names,
        .item_size = sizeof(const char *),
        .start = start,
        .step = step,
        .stop = stop,
        .field = field_of,
    };
    struct walk *walk = g_new0(struct walk, 1);
    walk->audit = query->api->audit;
    listing_answer(query, &listing, walk);
}
