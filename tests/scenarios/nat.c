/* Repeaters behind NAT, repeaters that the hub does not know, and tables that one source tries to fill. */
#include <sys/resource.h>
#include <unistd.h>

#include "base/datagram.h"
#include "base/privileges.h"
#include "control/admin/commands/api.h"
#include "control/core/repeaters.h"
#include "control/protocols/dispatcher/dispatcher.h"
#include "control/protocols/dispatcher/internal.h"
#include "control/services/calls/statistics.h"
#include "tests/support/dispatcher_client.h"

#define OPEN_SITE "hang_time = off\n[site a]\naddress = @1-@9\nslot1 = 91\n"

TEST(field_case_5_repeaters_behind_one_address_that_start_together_call_each_other)
{
    start(OPEN_SITE);
    struct slave *all[6];
    for (unsigned i = 0; i < COUNT_OF(all); i++)
        slave_start(all[i] = add(i == 2 ? SLAVE_NO_RDAC : i % 2 ? SLAVE_NAT : SLAVE_PLAIN, 1, 101 + i));
    for (unsigned i = 0; i < COUNT_OF(all); i++)
        bring_up(all[i]);
    CHECK_EQUAL(rows("repeaters"), COUNT_OF(all));
    for (unsigned from = 0; from < COUNT_OF(all); from++) {
        GArray *call = talk(all[from], CALL(all[from], 1, .destination = 91));
        for (unsigned to = 0; to < COUNT_OF(all); to++)
            HEARS(all[to], to == from ? NULL : call);
        CHECK_EQUAL(number("calls", "0.repeater_id"), from == 2 ? 0 : 101 + from);
    }
}

TEST(field_case_4_each_endpoint_is_followed_when_nat_rebinds_it)
{
    start(OPEN_SITE);
    rig.sim->keepalive_interval = rig.memory ? 7 * SECOND : 400 * MS;
    struct slave *a = join(1), *alone = join_as(SLAVE_NAT, 2, 102), *one = join_as(SLAVE_NAT, 3, 103),
                 *two = join_as(SLAVE_NAT, 3, 104);
    pass(rig.sim->keepalive_interval);
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        slave_rebind(alone, port);
        slave_rebind(one, port);
    }
    AWAIT(number("stats", "control.rebinds") == 6);
    settle(a);
    GArray *call = talk(a, CALL(a, 1, .destination = 91));
    HEARS(alone, call);
    HEARS(one, call);
    HEARS(two, call);
    HEARS(a, talk(one, CALL(one, 1, .destination = 91)));
    CHECK_EQUAL(number("calls", "0.repeater_id"), 103);
    CHECK_EQUAL(number("stats", "control.registrations"), 4);
}

TEST(voice_never_moves_a_session_to_another_endpoint)
{
    start(OPEN_SITE);
    struct slave *a = join(1), *b = join(2), *impostor = add(SLAVE_PLAIN, 1, 1);
    impostor->master_ports[PORT_SERVICE] = a->master_ports[PORT_SERVICE];
    GArray *forged = CALL(impostor, 1, .destination = 91);
    for (guint i = 0; i < forged->len; i++)
        slave_send_packet(impostor, packet_at(forged, i));
    HEARS(a, talk(b, CALL(b, 1, .destination = 91)));
    HEARS_NOTHING(b);
}

static void beat(struct slave *slave)
{
    for (enum hub_port port = 0; port < MSC_PORTS; port++)
        slave_keep_alive(slave, port);
}

static void rebind(struct slave *slave)
{
    for (enum hub_port port = 0; port < MSC_PORTS; port++)
        slave_rebind(slave, port);
}

static void drop(const struct slave *slave)
{
    ask("drop", text_of("{'what':'repeater','repeater':'%u'}", slave->facts.id));
}

/* That it hears and is heard under its own ID, and never had to register again. */
static void check_undisturbed(struct slave *slave, struct slave *far)
{
    heard(slave), heard(far);
    HEARS(slave, talk(far, CALL(far, 1, .destination = 91)));
    HEARS(far, talk(slave, CALL(slave, 1, .destination = 91)));
    CHECK_EQUAL(number("calls", "0.repeater_id"), slave->facts.id);
    CHECK_EQUAL(slave->registrations, 1);
}

TEST(field_case_30_a_dropped_repeater_is_told_and_leaves_its_neighbour_undisturbed)
{
    start(OPEN_SITE);
    struct slave *far = join(1), *stays = join_as(SLAVE_NAT, 2, 102), *goes = join_as(SLAVE_NAT, 2, 103);
    CHECK_EQUAL(goes->counter, stays->counter); /* so its counter runs on from its neighbour's too */
    drop(goes);
    beat(goes);
    AWAIT(goes->registrations == 2 || number("stats", "control.rebinds"));
    check_undisturbed(stays, far);
    bring_up(goes);
    check_undisturbed(stays, far);
    heard(goes);
    HEARS(goes, talk(far, CALL(far, 1, .destination = 91)));
    CHECK_EQUAL(number("stats", "control.rebinds"), 0);
}

TEST(field_case_30_nor_does_one_that_comes_back_with_new_ports)
{
    start(OPEN_SITE);
    rig.sim->keepalive_interval = rig.memory ? 7 * SECOND : 2 * SECOND;
    struct slave *far = join(1), *stays = join_as(SLAVE_PLAIN, 2, 102), *goes = join_as(SLAVE_PLAIN, 2, 103);
    pass(rig.sim->keepalive_interval / 4);
    drop(goes);
    rebind(goes);
    beat(goes);
    pass(rig.sim->keepalive_interval / 4);
    check_undisturbed(stays, far);
    AWAIT(goes->registrations == 2 && goes->state == SLAVE_UP);
    CHECK_EQUAL(number("stats", "control.rebinds"), 0);
}

TEST(a_dropped_repeater_is_still_known_to_the_next_control_process)
{
    start_on("memory", OPEN_SITE);
    struct slave *far = join(1), *stays = join_as(SLAVE_PLAIN, 2, 102), *goes = join_as(SLAVE_PLAIN, 2, 103);
    drop(goes);
    g_clear_pointer(&rig.api, api_free);
    CHECK_DONE(
        memory_hub_replace_control(rig.memory,
                                   text_of("[hub]\nhang_time = off\n[site a]\naddress = %s, %s\nslot1 = 91\n",
                                           address_of(1), address_of(2)),
                                   &error));
    rig.api = api_new(rig.memory->hub, -1);
    pass(SECOND);
    beat(goes);
    pass(SECOND);
    CHECK_EQUAL(goes->registrations, 2);
    check_undisturbed(stays, far);
}

static unsigned zeros;

static void count_zero(UNUSED struct slave *slave, const uint8_t *payload, size_t length,
                       UNUSED void *context)
{
    zeros += length == 1 && payload[0] == 0;
}

static void count_zeros(void)
{
    zeros = 0;
    rig.sim->on_datagram = count_zero;
}

static void ask_for(struct slave *slave, enum hub_port service, uint8_t counter)
{
    uint8_t request[NET_REQUEST_LENGTH];
    rig.sim->medium->send(rig.sim->medium,
                          (struct address_port){slave->address, slave->asking_ports[service]},
                          rig.sim->master, request, net_write_request(request, counter, service));
}

TEST(field_case_30_a_service_request_takes_no_session_either)
{
    start(OPEN_SITE);
    struct slave *far = join(1), *stays = join_as(SLAVE_PLAIN, 2, 102), *goes = join_as(SLAVE_PLAIN, 2, 103);
    slave_stop(goes);
    drop(goes);
    count_zeros();
    ask_for(goes, PORT_SERVICE, stays->counter + 1);
    ask_for(add(SLAVE_PLAIN, 2, 104), PORT_SERVICE, 77);
    AWAIT(zeros == 2);
    check_undisturbed(stays, far);
}

TEST(a_lone_repeater_keeps_its_session_whenever_a_strangers_keep_alives_come)
{
    start_on("memory", OPEN_SITE);
    struct slave *far = join(1);
    static const uint64_t offsets[] = {0, 10 * MS, 200 * MS, 3 * SECOND, 6500 * MS, 6950 * MS};
    for (unsigned i = 0; i < COUNT_OF(offsets); i++) {
        struct slave *lone = join(2 + i), *stranger = add(SLAVE_PLAIN, 2 + i, 1);
        memcpy(stranger->master_ports, lone->master_ports, sizeof(lone->master_ports));
        stranger->counter = 100;
        pass(lone->due + offsets[i] - rig.sim->now);
        count_zeros();
        for (unsigned round = 0; round < 4; round++) {
            beat(stranger);
            pass(7 * SECOND);
        }
        CHECK_EQUAL(zeros, 4);
        CHECK_EQUAL(number("stats", "control.rebinds"), 0);
        check_undisturbed(lone, far);
    }
}

static struct slave *stranger_that_counts_on_from(const struct slave *slave)
{
    struct slave *stranger = sim_add(rig.sim, SLAVE_PLAIN, slave->address, 1);
    memcpy(stranger->master_ports, slave->master_ports, sizeof(slave->master_ports));
    stranger->counter = slave->counter;
    return stranger;
}

TEST(a_counter_that_runs_on_takes_no_session_that_keeps_its_beat)
{
    start_on("memory", OPEN_SITE);
    struct slave *far = join(1), *lone = join(2);
    pass(17 * SECOND);
    beat(stranger_that_counts_on_from(lone));
    pass(SECOND);
    check_undisturbed(lone, far);
    pass(20 * SECOND);
    CHECK_EQUAL(number("stats", "control.rebinds"), 0);
}

TEST(a_wrong_choice_is_undone_when_the_old_ports_speak_and_is_not_made_again)
{
    start_on("memory", OPEN_SITE);
    struct slave *far = join(1), *lone = join(2);
    pass(17 * SECOND);
    struct slave *stranger = stranger_that_counts_on_from(lone);
    pass(lone->due - 50 * MS - rig.sim->now);
    lone->due += SECOND; /* its keep-alives are held up just as the stranger's come */
    beat(stranger);
    pass(500 * MS);
    CHECK_EQUAL(number("stats", "control.rebinds"), 3);
    pass(SECOND);
    beat(stranger);
    pass(SECOND);
    CHECK_EQUAL(number("stats", "control.rebinds"), 6);
    check_undisturbed(lone, far);
}

TEST(an_unknown_slave_gets_one_zero_byte_but_only_at_an_admitted_address)
{
    start(OPEN_SITE);
    struct slave *a = join(1), *unknown = add(SLAVE_PLAIN, 2, 1), *outsider = add(SLAVE_PLAIN, 30, 1);
    count_zeros();
    slave_keep_alive(outsider, PORT_NETWORKING);
    ask_for(outsider, PORT_SERVICE, 2);
    AWAIT(number("stats", "control.unknown") == 2);
    settle(a);
    CHECK_EQUAL(zeros, 0);
    slave_keep_alive(unknown, PORT_NETWORKING);
    ask_for(unknown, PORT_SERVICE, 2);
    ask_for(unknown, PORT_RDAC, 3);
    AWAIT(number("stats", "control.unknown") == 5);
    settle(a);
    CHECK_EQUAL(zeros, 3);
}

static void check_every_move(const char *config)
{
    start_on("memory", config);
    struct slave *lone = join(1), *one = join_as(SLAVE_PLAIN, 2, 102);
    pass(3 * SECOND);
    join_as(SLAVE_PLAIN, 2, 103);
    unsigned moves = 0;
    for (unsigned i = 0; i < 14; i++) {
        struct slave *moving = i % 2 ? lone : one;
        for (enum hub_port port = 0; port < MSC_PORTS; port++) {
            if ((i / 2 + 1) >> port & 1) {
                slave_rebind(moving, port);
                moves++;
            }
        }
        pass(moving->due + 250 * MS - rig.sim->now);
        CHECK_EQUAL(number("stats", "control.rebinds"), moves);
    }
    CHECK_EQUAL(number("stats", "control.registrations"), 3);
}

TEST(any_set_of_ports_is_followed_within_a_quarter_second_of_their_first_keep_alives)
{
    check_every_move(OPEN_SITE);
}

TEST(and_so_it_is_in_a_mesh)
{
    check_every_move("topology = mesh\n" OPEN_SITE);
}

TEST(neighbours_whose_moves_cannot_be_told_apart_are_made_to_register_again)
{
    start_on("memory", OPEN_SITE);
    struct slave *far = join(1), *twins[] = {join_as(SLAVE_PLAIN, 2, 102), join_as(SLAVE_PLAIN, 2, 103)};
    slave_rebind(twins[0], PORT_SERVICE);
    slave_rebind(twins[1], PORT_SERVICE);
    pass(25 * SECOND);
    for (unsigned i = 0; i < 2; i++) {
        CHECK_EQUAL(twins[i]->registrations, 2);
        heard(twins[!i]), heard(far);
        HEARS(far, talk(twins[i], CALL(twins[i], 1, .destination = 91)));
        CHECK_EQUAL(number("calls", "0.repeater_id"), 102 + i);
    }
}

/* The ports come after any that a slave has. */
static void flood_from(const struct slave *slave, unsigned ports, struct slave *through)
{
    struct address_port to = {rig.sim->master.address, slave->master_ports[PORT_SERVICE]};
    for (unsigned i = 0; i < ports; i++) {
        rig.sim->medium->send(rig.sim->medium, (struct address_port){slave->address, (uint16_t)(100 + i)}, to,
                              (uint8_t[]){0}, 1);
        if (i % 50 == 49)
            settle(through);
    }
}

TEST(field_case_31_keep_alives_from_many_ports_leave_other_addresses_unaffected)
{
    limit_raise(RLIMIT_NOFILE);
    start(OPEN_SITE);
    struct slave *far = join(1), *moving = join(2), *noisy[5];
    for (unsigned i = 0; i < COUNT_OF(noisy); i++) {
        noisy[i] = join(3 + i);
        slave_stop(join_as(SLAVE_PLAIN, 3 + i, 100 + i)); /* its silence keeps the strays waiting */
    }
    for (unsigned i = 0; i < COUNT_OF(noisy); i++)
        flood_from(noisy[i], 1100, far);
    pass(200 * MS);
    rebind(moving);
    uint64_t moved = rig.sim->now;
    moving->due = moved;
    AWAIT(moving->answers[PORT_NETWORKING] && number("stats", "control.rebinds") >= 3);
    CHECK(!rig.memory || rig.sim->now - moved < 250 * MS);
    check_undisturbed(moving, far);
}

TEST(one_address_cannot_make_the_hub_forget_that_two_repeaters_share_an_id)
{
    start_on("memory", OPEN_SITE);
    rig.sim->keepalive_interval = rig.sim->patience = HOUR;
    struct slave *first = join_as(SLAVE_PLAIN, 1, 777);
    join_as(SLAVE_PLAIN, 2, 777);
    for (unsigned i = 0; i < 4200; i++) {
        slave_stop(join_as(SLAVE_PLAIN, 3, 888));
        if (i % 1000 == 0)
            pass(SECOND);
    }
    beat(first);
    pass(0);
    CHECK_HOLDS(hub_log(), "another repeater reports its ID, 777");
}

TEST(forged_addresses_cannot_crowd_out_the_problems_of_a_site)
{
    start_on("memory", OPEN_SITE);
    uint8_t request[NET_REQUEST_LENGTH];
    ask_for(add(SLAVE_PLAIN, 1, 1), PORT_SERVICE, 1);
    for (unsigned i = 0; i < 2200; i++) {
        slave_send(add(SLAVE_PLAIN, 100 + i, 1), PORT_NETWORKING, request,
                   net_write_request(request, 1, PORT_NETWORKING));
        pass(10 * MS);
    }
    ask_for(add(SLAVE_PLAIN, 2, 1), PORT_SERVICE, 1);
    pass(0);
    CHECK_EQUAL(occurrences(hub_log(), "has not registered"), 2);
    g_autoptr(GPtrArray) problems = problems_list(rig.memory->hub);
    unsigned of_the_site = 0;
    for (guint i = 0; i < problems->len; i++)
        of_the_site += !strcmp(((struct problem *)problems->pdata[i])->topic, "unregistered");
    CHECK_EQUAL(of_the_site, 2);
    CHECK_EQUAL(problems->len, 2048);
}

static uint16_t begin_dispatch(void)
{
    uint16_t port = free_port();
    start_on("memory", text_of("dispatcher_listen = 127.0.0.1:%u\n[dispatcher one]\nid = 9\nkey = first-key\n"
                               "slot1 = 91\n[site a]\naddress = @1\nslot1 = 91\n",
                               port));
    memory_hub_open_sockets(rig.memory);
    pass(0);
    return port;
}

static void close_socket(void *descriptor)
{
    close(GPOINTER_TO_INT(descriptor));
}

static struct dispatchers *dispatchers(void)
{
    return hub_module_state(rig.memory->hub, &dispatcher_module);
}

TEST(idle_connections_from_one_address_do_not_push_out_a_dispatcher_that_is_logging_in)
{
    limit_raise(RLIMIT_NOFILE);
    uint16_t port = begin_dispatch();
    struct dispatcher_client *client = dispatch_client_connect(port, 9);
    struct sockaddr_in from = socket_address(INADDR_LOOPBACK + 1, 0),
                       to = socket_address(INADDR_LOOPBACK, port);
    for (unsigned i = 0; i < 2100; i++) {
        int idle = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
        later(GINT_TO_POINTER(idle), close_socket);
        CHECK(bind(idle, (struct sockaddr *)&from, sizeof(from)) == 0 &&
              connect(idle, (struct sockaddr *)&to, sizeof(to)) == 0);
        if (i % 20 == 19)
            pass(MS);
    }
    CHECK_EQUAL(dispatchers()->strangers.length, 2048);
    dispatch_client_send(client, PH_LOGIN, 0, 0, "first-key", 9);
    dispatch_client_expect(client, PH_LOGIN_RESPONSE);
}

/* False if the address has to wait. */
static bool guess_from(uint32_t address)
{
    struct hub *hub = rig.memory->hub;
    struct dispatcher guesser = {.dispatchers = dispatchers(), .hub = hub, .peer = {address, 1}};
    return login_try(
        &guesser, &(struct ph_frame){PH_LOGIN, .source = 9, .payload = (const uint8_t *)"no", .length = 2});
}

TEST(failures_from_many_addresses_do_not_clear_the_record_of_one_that_keeps_guessing)
{
    begin_dispatch();
    for (unsigned i = 0; i < 4; i++)
        CHECK(guess_from(rig.addresses));
    for (uint32_t i = 1; i <= 70000; i++)
        guess_from(rig.addresses + i);
    CHECK(!guess_from(rig.addresses));
    CHECK(g_hash_table_size(dispatchers()->failures) <= 65536);
}

TEST(one_address_cannot_fill_the_parrot)
{
    start_on("memory", "call_timeout = 1min\n" OPEN_SITE);
    for (unsigned i = 0; i < 130; i++) {
        struct slave *greedy = join_as(SLAVE_PLAIN, 1, 1000 + i);
        talk(greedy, CALL(greedy, 1, .destination = 9990, .no_terminator = true));
        talk(greedy, CALL(greedy, 2, 50000 + i, 9990, .no_terminator = true));
    }
    CHECK_HOLDS(hub_log(), "the parrot has 256 calls already");
    struct slave *other = join(2);
    GArray *call = talk(other, CALL(other, 1, .destination = 9990));
    pass(5 * SECOND);
    HEARS(other, call);
}

/* Hands the journal what a worker would, which saves making fifty thousand calls. */
static void end_call_from(const struct slave *slave, uint32_t talkgroup)
{
    struct hub *hub = rig.memory->hub;
    struct call_report report = {MESSAGE_CALL_END,
                                 .slot = slot_id(repeater_first_at(hub, PROTOCOL_MSC, slave->address), 0)};
    report.call.lc = lc_make(true, 111, talkgroup, 0);
    report.call.route.kind = ROUTE_TALKGROUP;
    report.call.route.talkgroup = talkgroup;
    ANNOUNCE(hub, on_call, &report, &(struct call_facts){0});
}

static size_t counted(uint32_t talkgroup)
{
    return json_array_size(ask("talkgroups", text_of("{'where':['talkgroup=%u']}", talkgroup)));
}

TEST(one_address_cannot_keep_the_talkgroups_of_others_from_being_counted)
{
    start_on("memory", "[site a]\naddress = @1-@9\nslot1 = 91, 92\n");
    struct slave *greedy = join(1), *other = join(2);
    talk(other, CALL(other, 1, .destination = 91));
    for (uint32_t i = 0; i < TALKGROUPS_COUNTED + 100; i++)
        end_call_from(greedy, 1000 + i);
    talk(other, CALL(other, 1, .destination = 92));
    CHECK_EQUAL(counted(91), 1);
    CHECK_EQUAL(counted(92), 1);
    CHECK_EQUAL(counted(1000), 0);
    CHECK_EQUAL(counted(1000 + TALKGROUPS_COUNTED), 1);
}
