/* The set of concerns, which can be walked by place and searched by subject. */
#include "control/services/alerts/internal.h"

/* An emergency is named by its radio alone, since the radio may move. */
static int compare_concerns(const void *left, const void *right)
{
    const struct concern *one = left;
    const struct concern *other = right;
    if (one->outbox != other->outbox)
        return (uintptr_t)one->outbox < (uintptr_t)other->outbox ? -1 : 1;
    if (one->event != other->event)
        return (int)one->event - (int)other->event;
    if (one->event == ALERT_EMERGENCY)
        return (int)one->radio - (int)other->radio;
    if (one->section != other->section)
        return (int)one->section - (int)other->section;
    return g_ascii_strcasecmp(one->site, other->site);
}

static void free_concern(void *pointer)
{
    struct concern *concern = pointer;
    g_free(concern->site);
    g_free(concern->customer);
    g_free(concern->why);
    g_free(concern);
}

void concerns_start(struct alerts *alerts)
{
    alerts->concerns = g_ptr_array_new_with_free_func(free_concern);
    alerts->concern_index = g_tree_new(compare_concerns);
}

struct concern *concern_find(const struct alerts *alerts, const struct concern *model)
{
    return g_tree_lookup(alerts->concern_index, model);
}

struct concern *concern_add(struct alerts *alerts, const struct concern *model)
{
    struct concern *concern = g_memdup2(model, sizeof(*model));
    concern->site = g_strdup(model->site);
    concern->customer = g_strdup(model->customer);
    concern->why = g_strdup(model->why);
    g_ptr_array_add(alerts->concerns, concern);
    g_tree_insert(alerts->concern_index, concern, concern);
    return concern;
}

void concern_remove(struct alerts *alerts, uint32_t place)
{
    g_tree_remove(alerts->concern_index, g_ptr_array_index(alerts->concerns, place));
    g_ptr_array_remove_index_fast(alerts->concerns, place);
}
