/* What differs between two configs. */
#include "config/keys.h"

/* Returns an array, which is empty if the keys are only written in another way. */
static json_t *changed_keys(enum section section, const void *current, const void *next)
{
    json_t *changes = json_array();
    for (const struct key *key = config_keys; key < config_keys + config_key_count; key++) {
        if (!key_is_in(key, section))
            continue;
        g_autoptr(json_t) before = key->type->show(key, key_field(key, current));
        g_autoptr(json_t) after = key->type->show(key, key_field(key, next));
        if (json_equal(before, after))
            continue;
        if (key->flags & KEY_HIDDEN)
            json_array_append_new(changes, json_pack("{ss sb}", "key", key->name, "hidden", true));
        else
            json_array_append_new(
                changes, json_pack("{ss sO sO}", "key", key->name, "before", before, "after", after));
    }
    return changes;
}

static json_t *section_to_json(const struct heading *heading)
{
    return json_pack("{ss ss?}", "kind", section_names[heading->section], "name", heading->name);
}

static void add_if_changed(json_t *changed, const struct heading *heading, const void *current,
                           const void *next)
{
    g_autoptr(json_t) keys = changed_keys(heading->section, current, next);
    if (!json_array_size(keys))
        return;
    json_t *section = section_to_json(heading);
    json_object_set(section, "keys", keys);
    json_array_append_new(changed, section);
}

/*
 * Lists the sections that `other` lacks. With `changed` it also lists those that `other` has in another form.
 */
static void compare_sections(const GPtrArray *sections, const struct config *other, json_t *lacking,
                             json_t *changed)
{
    for (guint i = 0; i < sections->len; i++) {
        const struct heading *heading = g_ptr_array_index(sections, i);
        const struct heading *twin = config_heading_named(other, heading->section, heading->name);
        if (!twin)
            json_array_append_new(lacking, section_to_json(heading));
        else if (changed && twin->text_hash != heading->text_hash)
            add_if_changed(changed, heading, twin, heading);
    }
}

json_t *config_difference(const struct config *current, const struct config *next)
{
    json_t *added = json_array();
    json_t *removed = json_array();
    json_t *changed = json_array();
    add_if_changed(changed, &next->heading, current, next);
    compare_sections(next->sites, current, added, changed);
    compare_sections(next->alerts, current, added, changed);
    compare_sections(next->users, current, added, changed);
    compare_sections(current->sites, next, removed, NULL);
    compare_sections(current->alerts, next, removed, NULL);
    compare_sections(current->users, next, removed, NULL);
    return json_pack("{so so so}", "added", added, "removed", removed, "changed", changed);
}
