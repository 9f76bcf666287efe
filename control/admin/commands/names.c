/* names: the names of radios or of talkgroups, from the lists that the config gives. */
#include "api/values.h"
#include "control/admin/commands/listing.h"
#include "control/services/names/lists.h"

#define FIELDS(X) X(ID, "id") X(NAME, "name")

enum { FIELDS(FIELD_ID) };

/* A list may be replaced between two slices, so an item has no pointer into it. */
struct item {
    enum names_kind kind;
    uint32_t id;
};

struct walk {
    enum names_kind kind;
    uint64_t only_id; /* It is 0 for any. */
    size_t place;
};

static json_t *field_of(const struct hub *hub, const void *pointer, unsigned field)
{
    const struct item *item = pointer;
    if (field == FIELD_ID)
        return json_integer(item->id);
    return json_text(name_of(hub, item->kind, item->id));
}

static void start(void *context, UNUSED const struct hub *hub, UNUSED struct answer *answer)
{
    struct walk *walk = context;
    walk->place = 0;
}

static bool step(void *context, const struct hub *hub, struct list *list)
{
    struct walk *walk = context;
    struct item item = {walk->kind, (uint32_t)walk->only_id};
    if (walk->only_id) {
        if (name_of(hub, item.kind, item.id))
            list_offer(list, &item);
        return false;
    }
    item.id = names_id_at(names_in_force(hub, walk->kind), walk->place++);
    if (!item.id)
        return false;
    list_offer(list, &item);
    return true;
}

static bool read_kind(const struct query *query, enum names_kind *kind)
{
    const char *text = query_text(query, "kind");
    if (!g_strcmp0(text, "radio"))
        *kind = NAMES_RADIOS;
    else if (!g_strcmp0(text, "talkgroup"))
        *kind = NAMES_TALKGROUPS;
    else
        return MISUSED(query->answer, "kind: write radio or talkgroup");
    return true;
}

void command_names(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {
        .fields = names,
        .item_size = sizeof(struct item),
        .start = start,
        .step = step,
        .field = field_of,
    };
    struct walk walk = {0};
    if (read_kind(query, &walk.kind) && query_number(query, "id", 1, DMR_ID_MAX, &walk.only_id))
        listing_answer(query, &listing, g_memdup2(&walk, sizeof(walk)));
}
