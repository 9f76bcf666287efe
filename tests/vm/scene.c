#include "tests/vm/scene.h"

#define JOURNAL \
    "journalctl --unit=mschub --output=short-monotonic --no-hostname --cursor-file=/var/tmp/cursor"

static unsigned calls_made;

static void stop_hub(void)
{
    if (test_has_failed())
        fprintf(stderr, "The guest's state:\n%s\n",
                guest_try("set +e; mschub status; mschub repeaters --all; mschub stats; ip -brief address;"
                          "ip route; ip neighbour; dmesg | tail -n 8")
                    .out);
    struct outcome stopped =
        guest_try("set +e; systemctl stop mschub; systemctl reset-failed; " JOURNAL " --lines=60;"
                  "rm -rf /etc/mschub/mschub.conf /var/lib/mschub/*");
    if (test_has_failed())
        fprintf(stderr, "The hub's log:\n%s\n", stopped.out);
    else if (strstr(stopped.out, "no progress"))
        printf("# the supervisor took a slow process for a stalled one %u times\n",
               occurrences(stopped.out, "no progress"));
}

static GPtrArray *guest_undos;

static void end(UNUSED void *unused)
{
    g_clear_pointer(&rig.sim, sim_free);
    g_clear_pointer(&rig.sockets, sockets_free);
    if (guest_is_up())
        stop_hub();
    for (guint i = guest_undos->len; i-- > 0 && guest_is_up();)
        guest_try("set +e; %s", (const char *)g_ptr_array_index(guest_undos, i));
}

void begin_with(enum iommu iommu, const char *package)
{
    guest_need(iommu);
    guest_install(package);
    guest_undos = LATER(g_ptr_array_new_with_free_func(g_free), g_ptr_array_unref);
    later(&rig, end);
    CHECK_DONE(network_run(field_network(), &error, "ip neighbour flush all"));
    rig.addresses = LAB_REPEATERS;
    rig.sockets = sockets_new(field_network());
    rig.sim = sim_new(&rig.sockets->medium, (struct address_port){LAB_HUB_ADDRESS, 50000});
    rig.sim->records = true;
    /* A repeater that registered again by itself would hide a registration that the hub had lost. */
    rig.sim->patience = 60 * MINUTE;
    calls_made = 0;
}

void begin(void)
{
    begin_with(IOMMU_EITHER, "new");
}

void in_guest(const char *command, const char *undo)
{
    g_ptr_array_add(guest_undos, g_strdup(undo));
    guest_run("%s", command);
}

static void undo_in_field(void *undo)
{
    CHECK_DONE(network_run(field_network(), &error, "%s", (const char *)undo));
}

void in_field(const char *command, const char *undo)
{
    CHECK_DONE(network_run(field_network(), &error, "%s", command));
    later((char *)undo, undo_in_field);
}

void give_address(const char *interface)
{
    in_guest(text_of("i=%s; ip link set $i up; ip address add 198.51.100.1/24 dev $i;"
                     "ip route add default via 198.51.100.2",
                     interface),
             text_of("i=%s; ip address flush dev $i; ip link set $i down", interface));
}

void write_config(const char *keys)
{
    guest_run("mkdir -p /etc/mschub; echo '[hub]\nuser = mschub\n%s\n"
              "[site all]\naddress = 198.18.0.0/15\nslot1 = 91\nslot2 = 92' >/etc/mschub/mschub.conf",
              keys);
}

json_t *hub_says(const char *command)
{
    const char *text = guest_try("mschub %s --json 2>/dev/null", command).out;
    return LATER(json_loads(text, 0, NULL), json_decref);
}

static bool is_ready(const json_t *status)
{
    return flag_at(status, "forwarding") && number_by_path(status, "dataplane.pid") > 0 &&
           number_by_path(status, "spare.pid") > 0;
}

void await_hub(void)
{
    EVENTUALLY(is_ready(hub_says("status")));
}

void start_hub(const char *keys)
{
    write_config(keys);
    guest_run("systemctl start mschub");
}

unsigned repeaters_with(const char *field, const char *value)
{
    const json_t *repeaters = hub_says("repeaters");
    unsigned count = 0;
    for (size_t i = 0; i < json_array_size(repeaters); i++)
        count += !strcmp(text_at(json_array_get(repeaters, i), field), value);
    return count;
}

void register_repeaters(unsigned count)
{
    for (unsigned number = 1; number <= count; number++)
        add(SLAVE_PLAIN, number, 310000 + number);
    CHECK_THAT(sim_start_all(rig.sim, count, 30 * SECOND), "%u of %u repeaters registered", rig.sim->up,
               rig.sim->slaves->len);
    EVENTUALLY(repeaters_with("state", "up") == rig.sim->slaves->len);
}

void await_answers(void)
{
    for (guint i = 0; i < rig.sim->slaves->len; i++) {
        struct slave *slave = sim_slave(rig.sim, i);
        slave->answers[PORT_NETWORKING] = slave->answers[PORT_SERVICE] = 0;
    }
    uint64_t deadline = clock_now() + 60 * SECOND;
    for (unsigned unanswered = 1; unanswered; pass(200 * MS)) {
        CHECK_THAT(clock_now() < deadline, "%u keep-alives go unanswered", unanswered);
        unanswered = 0;
        for (guint i = 0; i < rig.sim->slaves->len; i++) {
            for (enum hub_port port = PORT_NETWORKING; port <= PORT_SERVICE; port++) {
                if (!sim_slave(rig.sim, i)->answers[port]) {
                    slave_keep_alive(sim_slave(rig.sim, i), port);
                    unanswered++;
                }
            }
        }
    }
}

static GArray *packets_on_slot(const GArray *packets, unsigned slot)
{
    GArray *part = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    for (guint i = 0; i < packets->len; i++) {
        if (packet_slot(packet_at(packets, i)) == slot)
            g_array_append_vals(part, packet_at(packets, i), 1);
    }
    return part;
}

void check_calls(struct slave *on_slot_1, struct slave *on_slot_2)
{
    struct slave *callers[] = {on_slot_1, on_slot_2};
    struct transmission *calls[2];
    pass(0);
    for (unsigned slot = 0; slot < 2; slot++) {
        struct call_plan plan = {slot + 1, 3100000 + ++calls_made, 91 + slot, .superframes = 3};
        calls[slot] = sim_play(callers[slot], slave_call(callers[slot], plan), rig.sim->now, 60 * MS);
    }
    while (rig.sim->playing->len)
        pass(20 * MS);
    const GArray *sent[2];
    for (unsigned slot = 0; slot < 2; slot++) {
        sent[slot] = part_of(calls[slot]->packets, 0, 0);
        transmission_free(calls[slot]);
    }

    uint64_t deadline = clock_now() + 10 * SECOND;
    for (guint i = 0; i < rig.sim->slaves->len; i++) {
        struct slave *slave = sim_slave(rig.sim, i);
        size_t due = (slave == callers[0] ? 0 : sent[0]->len) + (slave == callers[1] ? 0 : sent[1]->len);
        while (heard_count(slave) < due && clock_now() < deadline)
            pass(20 * MS);
        const GArray *packets = heard(slave);
        for (unsigned slot = 0; slot < 2; slot++)
            check_packets(packets_on_slot(packets, slot), slave == callers[slot] ? NULL : sent[slot],
                          text_of("in call %u, repeater %u", calls_made - 1 + slot, slave->facts.id),
                          __FILE__, __LINE__);
    }
}

void check_relays(void)
{
    check_calls(sim_slave(rig.sim, 0), sim_slave(rig.sim, rig.sim->slaves->len - 1));
}

void check_registered_once(void)
{
    for (guint i = 0; i < rig.sim->slaves->len; i++)
        CHECK_EQUAL(sim_slave(rig.sim, i)->registrations, 1);
}

static bool has_replaced(const json_t *status, double victim)
{
    return is_ready(status) && (int)number_by_path(status, "dataplane.pid") != (int)victim;
}

static void kill_dataplane(void)
{
    const json_t *before = hub_says("status");
    const json_t *after;
    double victim = number_by_path(before, "dataplane.pid");
    CHECK(victim > 0);
    guest_run("kill -KILL %.0f", victim);
    EVENTUALLY(has_replaced(after = hub_says("status"), victim));
    CHECK(number_by_path(after, "dataplane.restarts") > number_by_path(before, "dataplane.restarts"));
    CHECK(flag_at(after, "healthy"));
}

void check_relays_and_survives(const char *path)
{
    await_hub();
    check_relays();
    kill_dataplane();
    await_answers();
    check_calls(sim_slave(rig.sim, rig.sim->slaves->len - 1), sim_slave(rig.sim, 0));
    check_registered_once();
    CHECK_TEXT(guest_run("systemctl show --property=NRestarts --value mschub"), "0");
    if (path)
        CHECK_EQUAL(repeaters_with("path", path), rig.sim->slaves->len);
}
