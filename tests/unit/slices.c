/* Saving and following a state that is too large for one step of the loop, while the hub goes on. */
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "base/datagram.h"
#include "control/core/repeaters.h"
#include "control/services/cluster/changes.h"
#include "control/services/cluster/follower.h"
#include "control/services/cluster/redis.h"
#include "control/services/emergencies/emergencies.h"
#include "control/services/state/file.h"
#include "control/services/state/walk.h"
#include "tests/support/rig.h"

#define SITE "repeater_timeout = 1h\n[site a]\naddress = 198.18.0.0/16\nslot1 = 91\n"

enum { FIRST_ADDRESS = 0xc6120000, PORT = 4000, REPEATERS = 2000, RADIOS = 20000 };

static void *start_plain(struct hub *hub)
{
    return hub;
}

static void deliver(UNUSED void *state, UNUSED const struct slot_message *copy)
{
}

/* The test itself adds and changes this protocol's repeaters, and the core saves them. */
static const struct protocol plain_protocol = {.id = PROTOCOL_MSC, .deliver = deliver};
static const struct module plain_module = {.protocol = &plain_protocol, .start = start_plain};

static void *start_follower(struct hub *hub)
{
    static struct work_queue *without_thread;
    if (!without_thread)
        without_thread = work_queue_new(NULL);
    return follower_new(hub, without_thread);
}

static void stop_follower(void *follower)
{
    follower_free(follower);
}

static void tell_follower(void *follower, uint32_t index)
{
    follower_on_repeater_change(follower, index);
}

static const struct module follower_module = {
    .start = start_follower, .stop = stop_follower, .on_repeater_change = tell_follower};

static struct hub *active, *standby;
static struct follower *follower; /* It belongs to the standby. */

static struct hub *new_hub(void)
{
    static const struct module *const modules[] = {&emergencies_module, &plain_module, &follower_module,
                                                   NULL};
    struct memory_hub *memory = LATER(memory_hub_new("[hub]\n" SITE, &error), memory_hub_free);
    memory->modules = modules;
    CHECK_DONE(memory_hub_replace_control(memory, "[hub]\n" SITE, &error));
    return memory->hub;
}

/* Both hubs have the same clock, so that the same state has the same records. */
static void advance(uint64_t time)
{
    hub_set_clock(active, hub_now(active) + time, hub_today(active) + time);
    hub_set_clock(standby, hub_now(active), hub_today(active));
}

static uint32_t find(struct hub *hub, unsigned number)
{
    return repeater_first_at(hub, PROTOCOL_MSC, FIRST_ADDRESS + number);
}

/* Registers the repeater, or changes it if it is there. */
static void enter(struct hub *hub, unsigned number, uint16_t port, uint32_t id)
{
    uint32_t index = find(hub, number);
    if (!index)
        index = repeater_add(hub, PROTOCOL_MSC, (struct address_port){FIRST_ADDRESS + number, port});
    repeater_update(hub, index, (struct repeater_facts){.port = port, .id = id});
}

static void drop(struct hub *hub, unsigned number)
{
    if (find(hub, number))
        endpoint_remove(hub, find(hub, number), "the test dropped it");
}

static void hear(struct hub *hub, uint32_t radio, unsigned number)
{
    uint32_t index = find(hub, number);
    struct whereabouts where = {radio, slot_id(index, 0), endpoint_generation(hub, index), hub_now(hub)};
    radio_note(&hub_shm(hub)->radios, &where);
    hub_count_change(hub);
}

static void declare(struct hub *hub, uint32_t radio)
{
    emergency_declare(hub, &(struct emergency){.radio = radio, .destination = 91});
}

static void begin(unsigned repeaters, unsigned radios)
{
    start_on("memory", SITE); /* The rig is here only to take the log. */
    active = new_hub();
    standby = new_hub();
    follower = hub_module_state(standby, &follower_module);
    for (unsigned number = 1; number <= repeaters; number++)
        enter(active, number, PORT, number);
    for (uint32_t radio = 1; radio <= radios; radio++)
        hear(active, radio, 1 + radio % repeaters);
    declare(active, 1);
    advance(SECOND);
}

/* Repeaters come, change their ports and go, radios move, and emergencies begin and end. */
static void churn(GRand *random)
{
    advance(100 * MS);
    for (unsigned i = 0; i < 10; i++) {
        unsigned number = (unsigned)g_rand_int_range(random, 1, 2 * REPEATERS);
        enter(active, number, (uint16_t)g_rand_int_range(random, PORT, PORT + 3), number);
        hear(active, (uint32_t)g_rand_int_range(random, 1, 2 * RADIOS), number);
        drop(active, (unsigned)g_rand_int_range(random, 1, 2 * REPEATERS));
    }
    declare(active, (uint32_t)g_rand_int_range(random, 1, 20));
    emergency_cancel(active, (uint32_t)g_rand_int_range(random, 1, 20), "test");
}

static GByteArray *records_of(struct hub *hub)
{
    GByteArray *records = g_byte_array_new();
    records_write(hub, records);
    return records;
}

static unsigned count_of(const GByteArray *records, enum record_type type)
{
    unsigned count = 0;
    for (size_t at = 0; at < records->len; at += record_length(records->data + at, records->len - at)) {
        if (records->data[at] == type)
            count++;
    }
    return count;
}

static unsigned count_in(struct hub *hub, enum record_type type)
{
    g_autoptr(GByteArray) records = records_of(hub);
    return count_of(records, type);
}

static void check_same_state(void)
{
    GByteArray *wanted = LATER(records_of(active), g_byte_array_unref);
    GByteArray *got = LATER(records_of(standby), g_byte_array_unref);
    GHashTable *set =
        LATER(g_hash_table_new_full(g_bytes_hash, g_bytes_equal, (GDestroyNotify)g_bytes_unref, NULL),
              g_hash_table_unref);
    for (size_t at = 0, length; (length = record_length(got->data + at, got->len - at)); at += length)
        g_hash_table_add(set, g_bytes_new_static(got->data + at, length));
    for (size_t at = 0, length; (length = record_length(wanted->data + at, wanted->len - at)); at += length) {
        g_autoptr(GBytes) record = g_bytes_new_static(wanted->data + at, length);
        CHECK_THAT(g_hash_table_contains(set, record),
                   "the record with the key %" PRIx64 " is missing or differs",
                   record_key(wanted->data + at, length));
    }
    CHECK_EQUAL(got->len, wanted->len);
}

static void follow_to_the_end(void)
{
    while (follower_step(follower))
        continue;
    CHECK(!follower_is_busy(follower));
}

TEST(no_step_of_a_walk_takes_more_than_a_slice)
{
    begin(REPEATERS, RADIOS);
    GByteArray *records = LATER(g_byte_array_new(), g_byte_array_unref);
    struct walk *walk = LATER(walk_begin(active, records), walk_end);
    for (bool has_more = true; has_more;) {
        unsigned repeaters = count_of(records, RECORD_SESSION);
        unsigned radios = count_of(records, RECORD_RADIO);
        has_more = walk_step(walk);
        CHECK(count_of(records, RECORD_SESSION) - repeaters <= WALK_SLICE_REPEATERS);
        CHECK(count_of(records, RECORD_RADIO) - radios <= WALK_SLICE_RADIOS);
    }
    CHECK_EQUAL(count_of(records, RECORD_SESSION), REPEATERS);
    CHECK_EQUAL(count_of(records, RECORD_RADIO), RADIOS);
    CHECK_EQUAL(count_of(records, RECORD_EMERGENCY), 1);
}

static void go_back(void *folder)
{
    CHECK(fchdir(GPOINTER_TO_INT(folder)) == 0);
    close(GPOINTER_TO_INT(folder));
}

/* The state file is in the working directory, which must stay the test's own until the hub has stopped. */
static void begin_saving(unsigned repeaters, unsigned radios)
{
    const char *folder = temporary_folder();
    later(GINT_TO_POINTER(open(".", O_RDONLY | O_CLOEXEC)), go_back);
    CHECK(chdir(folder) == 0);
    begin(repeaters, radios);
    hub_start_modules(active, (const struct module *const[]){&state_file_module, NULL});
}

static bool step_saves(void)
{
    hub_step(active, hub_now(active));
    return access(STATE_FILE, F_OK) == 0;
}

static void check_file_has_the_state(void)
{
    char *bytes;
    gsize size;
    CHECK(g_file_get_contents(STATE_FILE, &bytes, &size, NULL));
    CHECK_DONE(state_decode(standby, later(bytes, g_free), size, &(unsigned){0}, &error));
    check_same_state();
}

TEST(a_small_hub_is_saved_in_one_step)
{
    begin_saving(200, 2000);
    CHECK(step_saves());
    check_file_has_the_state();
}

TEST(what_changes_between_the_slices_of_a_save_is_in_the_next)
{
    begin_saving(REPEATERS, RADIOS);
    GRand *random = seeded(5);
    unsigned steps = 1;
    for (; !step_saves() && steps < 100; steps++)
        churn(random);
    CHECK(steps > REPEATERS / WALK_SLICE_REPEATERS + RADIOS / WALK_SLICE_RADIOS);

    CHECK(unlink(STATE_FILE) == 0);
    advance(10 * SECOND);
    for (steps = 0; !step_saves(); steps++)
        CHECK(steps < 100);
    check_file_has_the_state();
}

TEST(a_standby_comes_to_the_state_of_a_hub_that_changes_between_the_slices_of_its_walks)
{
    begin(REPEATERS, RADIOS);
    GRand *random = seeded(6);
    struct changes *written = LATER(changes_new(), changes_free);
    GByteArray *history = g_byte_array_new();
    for (unsigned round = 0; round < 12; round++) {
        struct walk *walk = walk_begin(active, g_byte_array_new());
        while (walk_step(walk)) {
            if (round < 11)
                churn(random);
        }
        g_autoptr(GByteArray) state = walk_end(walk);
        g_autoptr(GByteArray) changes = changes_collect(written, state);
        g_byte_array_append(history, changes->data, changes->len);

        /* The standby reads one entry and two entries in turn. */
        if (round % 3 != 1) {
            follower_begin(follower, history, round == 0);
            follow_to_the_end();
            history = g_byte_array_new();
        }
    }
    g_byte_array_unref(history);
    check_same_state();
}

static void check_follows_in_slices(void)
{
    follower_begin(follower, records_of(active), true);
    while (follower_is_busy(follower)) {
        int repeaters = (int)repeaters_registered(standby);
        int radios = (int)count_in(standby, RECORD_RADIO);
        follower_step(follower);
        CHECK(abs((int)repeaters_registered(standby) - repeaters) <= FOLLOW_SLICE_REPEATERS);
        CHECK((int)count_in(standby, RECORD_RADIO) - radios <= FOLLOW_SLICE_RADIOS);
    }
    check_same_state();
}

TEST(a_standby_adds_and_removes_no_more_than_a_slice_in_a_step)
{
    begin(REPEATERS, RADIOS);
    check_follows_in_slices();
    for (unsigned number = 10; number <= REPEATERS; number++)
        drop(active, number);
    check_follows_in_slices();
}

/* Each of these contradicts what the snapshot has, or lacks. */
static void work_after_the_takeover(struct hub *hub)
{
    drop(hub, REPEATERS);
    enter(hub, REPEATERS - 1, PORT + 1, 7);
    enter(hub, 3 * REPEATERS, PORT, 8);
    for (uint32_t radio = 1; radio <= RADIOS; radio += 100)
        hear(hub, radio, 3 * REPEATERS);
    emergency_cancel(hub, 1, "test");
    declare(hub, 2);
}

/* Returns false if the standby was done before this many steps. */
static bool take_over_after(unsigned steps, const GByteArray *before, const GByteArray *snapshot)
{
    struct follower *reference = hub_module_state(active, &follower_module);
    follower_begin(reference, g_byte_array_append(g_byte_array_new(), snapshot->data, snapshot->len), true);
    while (follower_step(reference))
        continue;
    follower_keep_own_changes(follower, false);
    follower_begin(follower, g_byte_array_append(g_byte_array_new(), before->data, before->len), true);
    follow_to_the_end();

    follower_begin(follower, g_byte_array_append(g_byte_array_new(), snapshot->data, snapshot->len), true);
    for (unsigned i = 0; i < steps; i++)
        follower_step(follower);
    if (!follower_is_busy(follower))
        return false;
    follower_keep_own_changes(follower, true);
    advance(SECOND);
    work_after_the_takeover(standby);
    follow_to_the_end();

    work_after_the_takeover(active);
    check_same_state();
    return true;
}

TEST(a_standby_that_takes_over_at_any_step_ends_with_the_snapshot_and_its_own_changes)
{
    begin(REPEATERS, RADIOS);
    GByteArray *before = LATER(records_of(active), g_byte_array_unref);
    for (unsigned number = 1; number <= REPEATERS; number++)
        enter(active, number, PORT, 100000 + number);
    for (uint32_t radio = 1; radio <= RADIOS; radio++)
        hear(active, radio, 1 + radio % 50);
    drop(active, 100);
    emergency_acknowledge(active, 1, "test");
    GByteArray *snapshot = LATER(records_of(active), g_byte_array_unref);

    unsigned steps = 0;
    while (take_over_after(steps, before, snapshot))
        steps++;
    CHECK(steps > REPEATERS / FOLLOW_SLICE_REPEATERS + RADIOS / FOLLOW_SLICE_RADIOS);
}

TEST(the_records_of_an_unknown_protocol_are_skipped)
{
    enum { UNKNOWN = 200 };
    begin(2, 2);

    /* A repeater, and a radio at it. It has the address and the port of the hub's own first repeater. */
    static const uint8_t foreign[] = {
        RECORD_REPEATER + UNKNOWN,
        8,
        0,
        1,
        0,
        0x12,
        0xc6,
        0xa0,
        0x0f,
        1,
        2,
        RECORD_RADIO,
        16,
        0,
        77,
        0,
        0,
        1,
        0,
        0x12,
        0xc6,
        0xa0,
        0x0f,
        0,
        0,
        0,
        0,
        0,
        0,
        UNKNOWN,
    };
    GByteArray *records = g_byte_array_append(g_byte_array_new(), foreign, sizeof(foreign));
    records_write(active, records);
    record_write_gone(records, record_key(foreign, record_length(foreign, sizeof(foreign))));
    follower_begin(follower, records, false);
    follow_to_the_end();
    check_same_state();

    for (size_t at = 0, length; (length = record_length(foreign + at, sizeof(foreign) - at)); at += length)
        CHECK(!record_read(standby, foreign + at, length, true));
    check_same_state();
}

static void close_socket(void *socket)
{
    close(GPOINTER_TO_INT(socket));
}

static void *interrupt_on_thread(void *redis)
{
    redis_interrupt(redis);
    return NULL;
}

TEST(a_hub_that_stops_does_not_wait_for_a_silent_redis)
{
    int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    later(GINT_TO_POINTER(listener), close_socket);
    struct sockaddr_in address = socket_address(INADDR_LOOPBACK, 0);
    CHECK(bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0 && listen(listener, 1) == 0);
    CHECK(getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof(address)}) == 0);

    struct redis *redis = LATER(redis_new(), redis_free);
    LATER(g_thread_new("stop", interrupt_on_thread, redis), g_thread_join);
    struct redis_login login = {.server = {INADDR_LOOPBACK, ntohs(address.sin_port)}};
    CHECK(!redis_connect(redis, &login, &error));
    CHECK_TEXT(error.text, "the hub is stopping");
}
