#include "bench/load/plan.h"

#include <unistd.h>

#include "api/values.h"
#include "base/datagram.h"
#include "base/text.h"
#include "config/config.h"

const char *const load_protocol_names[] = {"msc", "homebrew", "ipsc", NULL};
const uint16_t load_protocol_ports[] = {50000, 62031, 55000};

struct load_plan load_plan_new(void)
{
    return (struct load_plan){
        .driver = DRIVER_SOCKET,
        .network = -1,
        .first_id = 310001,
        .first_talkgroup = 91,
        .talkgroups = g_array_new(false, false, sizeof(struct load_talkgroup)),
        .calls = 1,
        .superframes = 28,
        .searches = true,
        .repeats = 1,
        .time = 500 * MS,
        .deadline = BURST_INTERVAL_US,
    };
}

void load_plan_clear(struct load_plan *plan)
{
    g_clear_pointer(&plan->talkgroups, g_array_unref);
}

void load_plan_add(struct load_plan *plan, uint32_t talkgroups, uint32_t size)
{
    for (uint32_t i = 0; i < talkgroups; i++) {
        struct load_talkgroup talkgroup = {plan->repeaters, size};
        g_array_append_val(plan->talkgroups, talkgroup);
        plan->repeaters += size;
    }
}

json_t *load_plan_json(const struct load_plan *plan)
{
    uint32_t largest = 0;
    for (guint i = 0; i < plan->talkgroups->len; i++)
        largest = MAX(largest, load_talkgroup(plan, i)->size);
    const struct json_member members[] = {
        {"master", json_text(address_port_text(plan->master.address, plan->master.port).text)},
        {"driver", json_text(driver_names[plan->driver])},
        {"protocol", json_text(load_protocol_names[plan->protocol])},
        {"repeaters", json_integer(plan->repeaters)},
        {"talkgroups", json_integer(plan->talkgroups->len)},
        {"largest_talkgroup", json_integer(largest)},
        {"call_length_s", json_seconds((uint64_t)plan->superframes * SUPERFRAME_BURSTS * BURST_INTERVAL_US)},
        {"data_pct", json_integer(plan->data_percent)},
        {"trial_s", json_seconds(plan->time)},
        {"deadline_ms", json_milliseconds(plan->pacing + plan->deadline)},
    };
    return json_of_members(members, COUNT_OF(members));
}

/* Connecting a UDP socket sends nothing, and shows which address the kernel would send from. */
static uint32_t address_towards(struct address_port master)
{
    struct sockaddr_in far = socket_address(master.address, master.port);
    struct sockaddr_in near = {0};
    int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (connect(probe, (struct sockaddr *)&far, sizeof(far)) == 0)
        getsockname(probe, (struct sockaddr *)&near, &(socklen_t){sizeof(near)});
    close(probe);
    return ntohl(near.sin_addr.s_addr);
}

static void add_site(GString *text, const struct load_plan *plan, guint index, uint32_t shared_address)
{
    uint32_t first = load_talkgroup(plan, index)->first;
    uint32_t last = first + load_talkgroup(plan, index)->size - 1;
    g_string_append_printf(text, "\n[site load-%u]\nprotocol = %s\n", plan->first_talkgroup + index,
                           load_protocol_names[plan->protocol]);
    if (plan->first_address)
        g_string_append_printf(text, "address = %s-%s\n", address_text(plan->first_address + first).text,
                               address_text(plan->first_address + last).text);
    else if (shared_address)
        g_string_append_printf(text, "address = %s\n", address_text(shared_address).text);
    else
        g_string_append(text, "address = 0.0.0.0/0\n");

    /* An MSC repeater shows its ID only over RDAC, so its address is the better way to tell its site. */
    if (plan->protocol != LOAD_MSC || (!plan->first_address && plan->talkgroups->len > 1))
        g_string_append_printf(text, "id = %u-%u\n", plan->first_id + first, plan->first_id + last);
    if (plan->key)
        g_string_append_printf(text, "key = %s\n", plan->key);
    g_string_append_printf(text, "slot1 = %u\n", plan->first_talkgroup + index);
}

char *load_plan_hub_config(const struct load_plan *plan)
{
    static const enum hub_port ports[] = {PORT_NETWORKING, PORT_HOMEBREW, PORT_IPSC};
    GString *text = g_string_new("rate_limit = off\nmax_call = off\n");
    uint32_t shared_address = 0;
    if (plan->master.port != load_protocol_ports[plan->protocol])
        g_string_append_printf(text, "%s = %u\n", port_keys[ports[plan->protocol]], plan->master.port);
    if (!plan->first_address) {
        shared_address = address_towards(plan->master);
        g_string_append_printf(text, "max_repeaters_per_address = %u\n", plan->repeaters);
    }
    for (guint i = 0; i < plan->talkgroups->len; i++)
        add_site(text, plan, i, shared_address);
    return g_string_free(text, false);
}
