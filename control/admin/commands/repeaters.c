/* repeaters: who is registered, what each says of itself, and how its two slots are doing. */
#include "control/core/repeaters.h"
#include "api/values.h"
#include "control/admin/commands/listing.h"
#include "control/core/holds.h"
#include "shm/decide.h"

// clang-format off
#define FIELDS(X) \
    X(SITE, "site") X(ADDRESS, "address") X(ID, "id") X(CALLSIGN, "callsign") X(MODEL, "model") \
    X(FIRMWARE, "firmware") X(SERIAL, "serial") X(STATE, "state") X(PORT, "port") \
    X(SERVICE_PORT, "service_port") X(RDAC_PORT, "rdac_port") X(FRAMING, "framing") \
    X(REGISTERED, "registered") X(SILENT, "silent_s") X(HEARTBEATS, "heartbeats") \
    X(KEEPALIVE_LOSS, "keepalive_loss_pct") X(CHANNEL, "channel") X(TX, "tx_hz") X(RX, "rx_hz") \
    X(VOLTS, "volts") X(CELSIUS, "celsius") X(CALLS, "calls") X(PACKETS, "packets") \
    X(AIRTIME, "airtime_s") X(LOST, "lost") X(LOSS, "loss_pct") X(JITTER, "jitter_ms") \
    X(BLOCKED, "blocked") X(SLOTS, "slots") X(PATH, "path") X(PATH_WHY, "path_why") \
    X(PROTOCOL, "protocol") X(SIMPLEX, "simplex") X(LATITUDE, "latitude") X(LONGITUDE, "longitude")
// clang-format on

enum { FIELDS(FIELD_ID) };

struct item {
    uint32_t index, generation;
};

struct walk {
    bool all; /* Repeaters that are not admitted are listed too. */
    uint32_t index;
};

static const char *state_of(const struct hub *hub, uint32_t index, const struct description *description)
{
    if (repeater_is_shut_out(hub, index))
        return "shut_out";
    if (!endpoint_site(hub, index))
        return "no_id";
    if (endpoint_is_disabled(hub, index))
        return "disabled";
    if (description->state)
        return description->state;
    return endpoint_is_ready(hub, index) ? "up" : "starting";
}

/* Says what the slot is doing now. */
static json_t *json_activity(const struct hub *hub, uint32_t slot)
{
    const struct tables *tables = shm_tables(hub_shm(hub));
    uint64_t owner = ACQUIRE(hub_shm(hub)->out[slot].owner);
    union call call;
    struct subscription heard = {0};
    const char *state = "idle";
    uint32_t source = 0;
    bool emergency = false;
    if (owner_call(hub_shm(hub), owner, &call)) {
        source = lc_source(&call.lc);
        emergency = token_rank(call.token) == RANK_EMERGENCY;
        if (owner & OWNER_SENDING) {
            state = "sending";
            heard.destination = lc_destination(&call.lc);
        } else {
            state = "hearing";
            decide_subscription(tables, &call, slot, &heard);
        }
    } else if (!(owner & OWNER_HELD) && hang_rank(owner) &&
               hang_age(owner, hub_now(hub)) < tables->rules.hang_time) {
        state = "hang_time";
    }
    return json_pack("{si ss so so sb}", "slot", slot_number(slot) + 1, "state", state, "source",
                     json_id(source), "destination", json_id(heard.destination), "emergency", emergency);
}

static json_t *json_slot(const struct hub *hub, uint32_t slot)
{
    const struct slot_totals *totals = &hub_shm(hub)->totals[slot];
    float dbm = endpoint_describe(hub, slot_endpoint(slot)).dbm[slot_number(slot)];
    json_t *blocked = json_object();
    for (enum block block = 0; block < BLOCK_COUNT; block++)
        json_object_set_new_nocheck(blocked, block_names[block].name,
                                    json_integer(LOAD_RELAXED(totals->missed[block])));
    json_t *object = json_activity(hub, slot);
    json_object_update_new(
        object, json_pack("{so sI sI sI so sI sI so so}", "dbm", json_rounded(dbm, 10), "calls",
                          (json_int_t)totals->calls, "refused", (json_int_t)totals->refused, "packets",
                          (json_int_t)totals->packets, "airtime_s", json_rounded(totals->airtime / 10.0, 10),
                          "lost", (json_int_t)totals->lost, "reordered", (json_int_t)totals->reordered,
                          "jitter_ms", json_milliseconds(totals->jitter), "blocked", blocked));
    return object;
}

static json_t *json_share(uint64_t missing, uint64_t present)
{
    if (!missing && !present)
        return json_null();
    return json_rounded(100.0 * (double)missing / (double)(missing + present), 10);
}

static json_t *traffic_field(const struct hub *hub, uint32_t index, unsigned field)
{
    const struct slot_totals *one = &hub_shm(hub)->totals[slot_id(index, 0)];
    const struct slot_totals *two = &hub_shm(hub)->totals[slot_id(index, 1)];
    json_int_t blocked = 0;
    switch (field) {
    case FIELD_CALLS:
        return json_integer((json_int_t)one->calls + two->calls);
    case FIELD_PACKETS:
        return json_integer((json_int_t)one->packets + two->packets);
    case FIELD_AIRTIME:
        return json_rounded(((double)one->airtime + two->airtime) / 10, 10);
    case FIELD_LOST:
        return json_integer((json_int_t)one->lost + two->lost);
    case FIELD_LOSS:
        return json_share((uint64_t)one->lost + two->lost, (uint64_t)one->packets + two->packets);
    case FIELD_JITTER:
        return json_milliseconds(MAX(one->jitter, two->jitter));
    case FIELD_BLOCKED:
        for (enum block block = 0; block < BLOCK_COUNT; block++)
            blocked += (json_int_t)LOAD_RELAXED(one->missed[block]) + LOAD_RELAXED(two->missed[block]);
        return json_integer(blocked);
    default:
        return json_pack("[oo]", json_slot(hub, slot_id(index, 0)), json_slot(hub, slot_id(index, 1)));
    }
}

static const char *path_name(const struct hub *hub, uint32_t index)
{
    enum detour detour;
    if (hub_setup(hub)->driver == DRIVER_SOCKET || link_is_local(hub_shm(hub)->out[index].link) ||
        repeater_is_on_detour(hub, index, &detour))
        return "kernel";
    return hub_setup(hub)->driver == DRIVER_DPDK ? "dpdk" : "xdp";
}

static json_t *json_path_why(const struct hub *hub, uint32_t index)
{
    enum detour detour;
    return json_text(repeater_is_on_detour(hub, index, &detour) ? detour_name(detour) : NULL);
}

static json_t *field_of(const struct hub *hub, const void *item, unsigned field)
{
    uint32_t index = ((const struct item *)item)->index;
    const struct registration *registration = endpoint_registration(hub, index);
    const struct description description = endpoint_describe(hub, index);
    switch (field) {
    case FIELD_SITE:
        return json_site(endpoint_site(hub, index));
    case FIELD_ADDRESS:
        return json_address(registration->peer.address);
    case FIELD_ID:
        return json_id(registration->id);
    case FIELD_CALLSIGN:
        return json_text(description.callsign);
    case FIELD_MODEL:
        return json_text(description.model);
    case FIELD_FIRMWARE:
        return json_text(description.firmware);
    case FIELD_SERIAL:
        return json_text(description.serial);
    case FIELD_STATE:
        return json_string_nocheck(state_of(hub, index, &description));
    case FIELD_PORT:
        return json_id(registration->peer.port);
    case FIELD_SERVICE_PORT:
        return json_id(description.service_port);
    case FIELD_RDAC_PORT:
        return json_id(description.rdac_port);
    case FIELD_FRAMING:
        return json_text(description.framing);
    case FIELD_PROTOCOL:
        return json_string_nocheck(protocol_name(registration->protocol));
    case FIELD_SIMPLEX:
        return json_boolean(hub_shm(hub)->endpoints[index].simplex);
    case FIELD_PATH:
        return json_string_nocheck(path_name(hub, index));
    case FIELD_PATH_WHY:
        return json_path_why(hub, index);
    case FIELD_REGISTERED:
        return json_date(registration->registered);
    case FIELD_SILENT:
        return json_seconds(elapsed(hub_now(hub), repeater_last_heard(hub, index)));
    case FIELD_HEARTBEATS:
        return json_integer(description.heartbeats);
    case FIELD_KEEPALIVE_LOSS:
        if (registration->protocol != PROTOCOL_MSC) /* Only its keep-alives have numbers. */
            return json_null();
        return json_share(description.heartbeats_missed, description.heartbeats);
    case FIELD_CHANNEL:
        return json_text(description.channel);
    case FIELD_TX:
        return json_id(description.tx_hz);
    case FIELD_RX:
        return json_id(description.rx_hz);
    case FIELD_LATITUDE:
        return json_degrees(description.latitude);
    case FIELD_LONGITUDE:
        return json_degrees(description.longitude);
    case FIELD_VOLTS:
        return json_rounded(description.volts, 10);
    case FIELD_CELSIUS:
        return json_rounded(description.celsius, 10);
    default:
        return traffic_field(hub, index, field);
    }
}

static bool key_of(const struct hub *hub, const void *pointer, unsigned field, struct sort_key *key)
{
    const struct item *item = pointer;
    const struct site *site = endpoint_site(hub, item->index);
    uint32_t address = endpoint_registration(hub, item->index)->peer.address;
    if (field == FIELD_SITE && site)
        *key = key_of_text(site->name);
    else if (field == FIELD_ADDRESS && address)
        *key = key_of_number(address);
    else
        return false;
    return true;
}

static bool lives(const struct hub *hub, const void *pointer)
{
    const struct item *item = pointer;
    return endpoint_generation(hub, item->index) == item->generation;
}

static void start(void *context, UNUSED const struct hub *hub, UNUSED struct answer *answer)
{
    struct walk *walk = context;
    walk->index = 0;
}

static bool step(void *context, const struct hub *hub, struct list *list)
{
    struct walk *walk = context;
    uint32_t index = ++walk->index;
    if (index >= endpoint_indexes_used(hub))
        return false;
    if (!list_wants_site(list, endpoint_site(hub, index)) || !endpoint_is_repeater(hub, index))
        return true;
    if (walk->all || repeater_is_admitted(hub, index))
        list_offer(list, &(struct item){index, endpoint_generation(hub, index)});
    return true;
}

void command_repeaters(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {
        .fields = names,
        .order = "site,address",
        .item_size = sizeof(struct item),
        .start = start,
        .step = step,
        .field = field_of,
        .key = key_of,
        .lives = lives,
    };
    struct walk *walk = g_new0(struct walk, 1);
    walk->all = query_flag(query, "all");
    listing_answer(query, &listing, walk);
}
