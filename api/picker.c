#include "api/picker.h"

struct kept_row {
    struct item_keys keys;
    json_t *row;
};

struct picker {
    const struct selection *selection;
    struct row_source source;
    GArray *kept;
    uint64_t wanted; /* This counts the rows that the offset leaves out too. */
    uint64_t matches;
    bool has_been_cut; /* The first `wanted` rows are in order. */
};

static void clear_row(void *pointer)
{
    struct kept_row *kept = pointer;
    item_keys_clear(&kept->keys);
    json_decref(kept->row);
}

struct picker *picker_new(const struct selection *selection, struct row_source source)
{
    struct picker *picker = g_new(struct picker, 1);
    *picker =
        (struct picker){selection, source, g_array_new(false, false, sizeof(struct kept_row)), UINT32_MAX};
    g_array_set_clear_func(picker->kept, clear_row);
    if (selection->limit)
        picker->wanted = selection->offset + selection->limit;
    return picker;
}

void picker_free(struct picker *picker)
{
    g_array_unref(picker->kept);
    g_free(picker);
}

static int compare_rows(const void *left, const void *right, void *context)
{
    const struct kept_row *one = left;
    const struct kept_row *other = right;
    const struct sort_order *order = context;
    int result = 0;
    for (unsigned key = 0; !result && key < order->count; key++)
        result = compare_keys(one->keys.keys[key], other->keys.keys[key], order->descending[key]);
    return result;
}

static struct kept_row *row_at(const struct picker *picker, uint64_t place)
{
    return &g_array_index(picker->kept, struct kept_row, place);
}

/* GLib's sort is stable. */
static void sort_and_cut(struct picker *picker)
{
    g_array_sort_with_data(picker->kept, compare_rows, (void *)&picker->selection->order);
    if (picker->kept->len >= picker->wanted) {
        g_array_set_size(picker->kept, (guint)picker->wanted);
        picker->has_been_cut = true;
    }
}

bool picker_offer(struct picker *picker, const void *item)
{
    const struct selection *selection = picker->selection;
    picker->source.item = item;
    if (!selection_admits(selection, picker->source))
        return true;
    picker->matches++;

    struct kept_row fresh = {selection_keys(selection, picker->source)};
    if (picker->has_been_cut &&
        compare_rows(&fresh, row_at(picker, picker->wanted - 1), (void *)&selection->order) >= 0) {
        clear_row(&fresh);
    } else {
        fresh.row = selection_row(selection, picker->source);
        g_array_append_val(picker->kept, fresh);
    }
    if (picker->kept->len >= (picker->has_been_cut ? 2 : 1) * picker->wanted)
        sort_and_cut(picker);
    return selection->order.count || !picker->has_been_cut;
}

uint64_t picker_matches(const struct picker *picker)
{
    return picker->matches;
}

json_t *picker_rows(struct picker *picker)
{
    sort_and_cut(picker);
    json_t *rows = json_array();
    for (uint64_t place = picker->selection->offset; place < picker->kept->len; place++)
        json_array_append(rows, row_at(picker, place)->row);
    return rows;
}
