/*
 * explain: who would hear a call that began now, and why the others would not. The sender's row comes first.
 */
#include "api/values.h"
#include "control/admin/commands/listing.h"
#include "control/admin/commands/search.h"
#include "control/core/holds.h"
#include "control/core/repeaters.h"
#include "shm/decide.h"

// clang-format off
#define FIELDS(X) \
    X(SITE, "site") X(ADDRESS, "address") X(HEARS, "hears") X(SLOT, "slot") X(DESTINATION, "destination") \
    X(REASON, "reason") X(EXPLANATION, "explanation") X(ID, "id")
// clang-format on

enum { FIELDS(FIELD_ID) };

struct item {
    char site[CONFIG_NAME_MAX + 1];
    uint32_t address, id;
    bool hears;
    uint8_t slot; /* It is 1 or 2, or 0 if the endpoint has no part in the call. */
    uint32_t destination;
    struct counter_name why;
};

static const struct counter_name disabled = {"disabled", "the operator has disabled it; see `mschub holds`"};

/* The call that is asked about. */
struct question {
    struct lc lc;
    unsigned slot;
    uint32_t sender, sender_generation;
};

/* The walk gives the sender, then the other endpoints, and then the sites that have none. */
struct walk {
    struct question question;
    union call call;
    uint32_t next_index, next_site;
    bool *present; /* It tells by site number whether the site has an endpoint. */
};

/* The sender is looked for before the walk begins. */
struct sender_search {
    struct repeater_search search;
    struct question question;
};

static json_t *field_of(UNUSED const struct hub *hub, const void *pointer, unsigned field)
{
    const struct item *item = pointer;
    switch (field) {
    case FIELD_SITE:
        return json_text(item->site);
    case FIELD_ADDRESS:
        return json_address(item->address);
    case FIELD_ID:
        return json_id(item->id);
    case FIELD_HEARS:
        return json_boolean(item->hears);
    case FIELD_SLOT:
        return json_id(item->slot);
    case FIELD_DESTINATION:
        return json_id(item->destination);
    case FIELD_REASON:
        return json_string_nocheck(item->why.name);
    default:
        return json_string_nocheck(item->why.help);
    }
}

static struct counter_name sender_reason(struct route route)
{
    static const char *const ways[ROUTE_KIND_COUNT] = {
        [ROUTE_TALKGROUP] = "it goes to the slots that have the talkgroup",
        [ROUTE_DYNAMIC] = "it goes to the slots that have the talkgroup, and switches it on here",
        [ROUTE_ALL_CALL] = "it is an all-call",
        [ROUTE_DIRECT] = "it goes to where the radio was last heard",
        [ROUTE_PINNED] = "it goes to the site that the radio is pinned to",
        [ROUTE_PINNED_SITE] = "it goes to the site that the radio is pinned to",
        [ROUTE_SEARCH] =
            "the radio has not been heard elsewhere, so it goes to the slots that take all calls",
        [ROUTE_PARROT] = "the parrot plays it back to this slot",
        [ROUTE_UNLINK] = "it drops this slot's dynamic talkgroups",
        [ROUTE_MESH] = "the repeaters of a mesh deliver it to each other",
    };
    if (route.refusal)
        return (struct counter_name){refusal_name(route.refusal), refusal_help(route.refusal)};
    return (struct counter_name){"sender", ways[route.kind]};
}

static struct counter_name listener_reason(enum list_kind kind, enum claim claim)
{
    if (claim < CLAIM_IDLE)
        return block_names[claim];
    if (claim == CLAIM_PREEMPT)
        return (struct counter_name){"preempts", "the call takes the slot from one of lower priority"};
    if (kind == LIST_MAPPED)
        return (struct counter_name){"map", "the site maps the talkgroup"};
    if (kind == LIST_ALL || kind == LIST_ALL_PRIVATE)
        return (struct counter_name){"all", "the slot takes every call"};
    if (kind == LIST_EVERY)
        return (struct counter_name){"all_call", "an all-call reaches every repeater"};
    if (kind < LIST_ALL)
        return (struct counter_name){"subscribed", "the slot has the talkgroup"};
    return (struct counter_name){"radio_here", "the radio is pinned to this slot, or was last heard on it"};
}

static struct counter_name bystander_reason(const struct hub *hub, uint32_t index, struct route route)
{
    const struct site *site = endpoint_hearing(hub, index);
    if (repeater_is_shut_out(hub, index))
        return (struct counter_name){"shut_out", "a reload has left it with no site"};
    if (endpoint_is_disabled(hub, index))
        return disabled;
    if (route.refusal)
        return (struct counter_name){"refused", "the call is refused at its source"};
    if (route.kind == ROUTE_PARROT || route.kind == ROUTE_UNLINK || route.kind == ROUTE_MESH)
        return (struct counter_name){"not_relayed", "the hub relays no such call"};
    if (!site)
        return (struct counter_name){"not_ready", "it is not ready for calls; see `mschub sites`"};
    const struct talkgroups *dynamic = &site->dynamic[route.slot];
    if (route_is_talkgroup(route) && (dynamic->all || ranges_find(&dynamic->ranges, route.talkgroup)))
        return (struct counter_name){"dynamic_off",
                                     "the talkgroup is dynamic there, and nobody has keyed up on it"};
    if (route_is_talkgroup(route))
        return (struct counter_name){"not_subscribed",
                                     "the talkgroup is not in the site's list for that slot"};
    if (site->private_calls)
        return (struct counter_name){"radio_elsewhere", "the radio was not last heard there"};
    return (struct counter_name){"private_forbidden", "the site forbids private calls"};
}

static struct item item_for(const struct site *site, struct counter_name why)
{
    struct item item = {.why = why};
    g_strlcpy(item.site, site ? site->name : "", sizeof(item.site));
    return item;
}

static struct item item_of_endpoint(const struct hub *hub, uint32_t index, struct counter_name why)
{
    const struct registration *registration = endpoint_registration(hub, index);
    struct item item = item_for(endpoint_site(hub, index), why);
    item.address = registration->peer.address;
    item.id = registration->id;
    return item;
}

static struct item judge(const struct hub *hub, const union call *call, uint32_t index)
{
    const struct tables *tables = shm_tables(hub_shm(hub));
    struct item item = item_of_endpoint(hub, index, bystander_reason(hub, index, call->route));
    for (uint32_t slot = index; slot < SLOT_IDS && !item.hears; slot += ENDPOINT_INDEXES) {
        struct subscription subscription;
        if (!decide_subscription(tables, call, slot, &subscription))
            continue;
        enum claim claim = decide_claim_now(hub_shm(hub), slot, call, hub_now(hub));
        item.hears = claim >= CLAIM_IDLE;
        item.slot = (uint8_t)(slot_number(slot) + 1);
        item.destination = subscription.destination;
        item.why = listener_reason(subscription.kind, claim);
        if (hub_shm(hub)->endpoints[index].form & FORM_IPSC &&
            !(hub_shm(hub)->out[slot].link.flags & LINK_READY)) {
            item.hears = false;
            item.why = (struct counter_name){"not_linked",
                                             "the repeater says that this slot is not linked to the network"};
        }
    }
    return item;
}

static bool returns_to_other_slot(const struct hub *hub, const union call *call)
{
    uint32_t other = token_source(call->token) ^ ENDPOINT_INDEXES;
    struct subscription subscription;
    return route_is_private(call->route) && call->route.kind != ROUTE_SEARCH &&
           decide_subscription(shm_tables(hub_shm(hub)), call, other, &subscription);
}

static void offer_sender(const struct walk *walk, const struct hub *hub, struct list *list)
{
    uint32_t sender = walk->question.sender;
    struct item item = item_of_endpoint(hub, sender, sender_reason(walk->call.route));
    item.slot = (uint8_t)(walk->question.slot + 1);
    item.destination = lc_destination(&walk->call.lc);
    list_offer(list, &item);
}

static void offer_endpoint(struct walk *walk, const struct hub *hub, struct list *list, uint32_t index)
{
    const struct site *site = endpoint_site(hub, index);
    /* A disabled dispatcher or trunk is in no lists, so it gets the row of a site that is absent. */
    if (site &&
        (endpoint_is_repeater(hub, index) || !site_is_disabled(hub, site) || index == walk->question.sender))
        walk->present[site->number] = true;
    if (!endpoint_is_repeater(hub, index) && !endpoint_hearing(hub, index))
        return;
    if (index == walk->question.sender && !returns_to_other_slot(hub, &walk->call))
        return;
    struct item item = judge(hub, &walk->call, index);
    list_offer(list, &item);
}

static void offer_absent_site(const struct hub *hub, struct list *list, uint32_t number)
{
    const struct site *site = config_site(hub_config(hub), number);
    struct item item =
        item_for(site, (struct counter_name){"down", "it is not connected; see `mschub sites`"});
    if (site_is_disabled(hub, site))
        item.why = disabled;
    list_offer(list, &item);
}

static bool step(void *context, const struct hub *hub, struct list *list)
{
    struct walk *walk = context;
    if (!walk->next_index) {
        offer_sender(walk, hub, list);
        walk->next_index = 1;
    } else if (!walk->next_site && walk->next_index < endpoint_indexes_used(hub)) {
        uint32_t index = walk->next_index++;
        if (endpoint_is_in_use(hub, index))
            offer_endpoint(walk, hub, list, index);
    } else if (walk->next_site < hub_config(hub)->sites->len) {
        uint32_t number = walk->next_site++;
        if (!walk->present[number])
            offer_absent_site(hub, list, number);
    } else {
        return false;
    }
    return true;
}

/* On failure the answer says why. */
static bool plan_call(const struct hub *hub, const struct question *question, union call *call,
                      struct answer *answer)
{
    if (endpoint_generation(hub, question->sender) != question->sender_generation) {
        answer_fail(answer, EXIT_FAILED, "that repeater has just gone; `mschub sites` may say why");
        return false;
    }
    uint32_t source = slot_id(question->sender, question->slot);
    *call = (union call){0};
    call->lc = question->lc;
    call->route = decide_route(hub_shm(hub), shm_tables(hub_shm(hub)), source, &call->lc, false, 0);
    if (!lc_source(&call->lc) && call->route.refusal == REFUSAL_RADIO_DENIED)
        return MISUSED(answer,
                       "an allow list applies there, so the answer depends on who calls; add --radio ID");
    call->conversation = decide_conversation(&call->route, &call->lc);
    call->token =
        token_make(source, LOAD_RELAXED(hub_shm(hub)->in[source].serial) + 1, call->route.rank, false);
    return true;
}

static void start(void *context, const struct hub *hub, struct answer *answer)
{
    struct walk *walk = context;
    walk->next_index = 0;
    walk->next_site = 0;
    walk->present = g_new0(bool, hub_config(hub)->sites->len);
    plan_call(hub, &walk->question, &walk->call, answer);
}

static void stop(void *context)
{
    struct walk *walk = context;
    g_free(walk->present);
}

static void look_for_sender(struct answer *answer)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {
        .fields = names,
        .item_size = sizeof(struct item),
        .start = start,
        .step = step,
        .stop = stop,
        .field = field_of,
    };
    struct sender_search *looking = answer->maker;
    const struct query *query = &looking->search.query;
    struct walk walk = {.question = looking->question};
    walk.question.sender = repeater_search_next(&looking->search);
    if (!walk.question.sender)
        return;
    walk.question.sender_generation = endpoint_generation(query->hub, walk.question.sender);
    if (plan_call(query->hub, &walk.question, &walk.call, answer))
        listing_answer(query, &listing, g_memdup2(&walk, sizeof(walk)));
}

static void release_search(struct answer *answer)
{
    struct sender_search *looking = answer->maker;
    repeater_search_clear(&looking->search);
    g_free(looking);
}

void command_explain(const struct query *query)
{
    uint64_t slot = 0;
    uint64_t destination = 0;
    uint64_t radio = 0;
    if (!query_number(query, "slot", 1, 2, &slot) ||
        !query_id(query, "destination", query_flag(query, "private") ? NAMES_RADIOS : NAMES_TALKGROUPS,
                  &destination) ||
        !query_id(query, "radio", NAMES_RADIOS, &radio))
        return;
    if (!slot || !destination) {
        answer_fail(query->answer, EXIT_USAGE, "explain needs a repeater, a slot and a destination");
        return;
    }
    struct sender_search *looking = g_new0(struct sender_search, 1);
    looking->question.slot = (unsigned)slot - 1;
    looking->question.lc = lc_make(!query_flag(query, "private"), (uint32_t)radio, (uint32_t)destination,
                                   query_flag(query, "emergency") ? LC_EMERGENCY : 0);
    repeater_search_start(&looking->search, query);
    answer_set_maker(query->answer, look_for_sender, release_search, looking);
}
