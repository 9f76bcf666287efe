#include "control/admin/commands/search.h"

#include "base/text.h"

struct wanted {
    const struct site *site;
    uint64_t id;
    struct address_port peer;
};

void repeater_search_start(struct repeater_search *search, const struct query *query)
{
    *search = (struct repeater_search){.query = *query, .next_index = 1};
    search->query.command = NULL;
    json_incref(query->request);
    if (!query_text(query, "repeater"))
        answer_fail(query->answer, EXIT_USAGE, "name a repeater, by its site, its address or its ID");
}

void repeater_search_clear(struct repeater_search *search)
{
    json_decref(search->query.request);
}

static bool read_wanted(const struct hub *hub, const char *text, struct wanted *wanted)
{
    *wanted = (struct wanted){.site = config_site_named(hub_config(hub), text)};
    return wanted->site || number_parse(text, 1, UINT32_MAX, &wanted->id) ||
           address_parse(text, &wanted->peer.address) ||
           address_port_parse(text, &wanted->peer.address, &wanted->peer.port);
}

static bool matches(const struct hub *hub, const struct wanted *wanted, uint32_t index)
{
    const struct registration *registration = endpoint_registration(hub, index);
    if (wanted->site)
        return endpoint_site(hub, index) == wanted->site;
    if (wanted->id)
        return registration->id == wanted->id;
    if (!wanted->peer.address || registration->peer.address != wanted->peer.address)
        return false;
    return !wanted->peer.port || registration->peer.port == wanted->peer.port;
}

/* The text is read again in each slice, since a reload may have replaced the site. */
uint32_t repeater_search_next(struct repeater_search *search)
{
    const struct hub *hub = search->query.hub;
    const char *text = query_text(&search->query, "repeater");
    struct wanted wanted;
    bool known = read_wanted(hub, text, &wanted);
    for (unsigned i = 0; known && search->next_index < endpoint_indexes_used(hub); i++) {
        if (i == SLICE_ITEMS)
            return 0;
        uint32_t index = search->next_index++;
        if (endpoint_is_in_use(hub, index) && matches(hub, &wanted, index)) {
            search->found_any = true;
            return index;
        }
    }

    search->over = true;
    if (search->found_any)
        return 0;
    if (known)
        answer_fail(
            search->query.answer, EXIT_FAILED,
            "no repeater is registered as \"%.70s\"; `mschub sites` and `mschub problems` may say why", text);
    else
        answer_fail(search->query.answer, EXIT_USAGE,
                    "\"%.70s\" is not a site, an address or a repeater ID; `mschub sites` lists the sites",
                    text);
    return 0;
}
