/* Long lists are made in slices, and are whole and in order whatever happens between two slices. */
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "control/admin/socket.h"
#include "control/core/feed.h"
#include "tests/support/far_end.h"
#include "tests/support/rig.h"

enum { CROWD = 3000 };

/* Each site has one address, and `talkgroups` runs on slot 1. */
static const char *config_of_sites(unsigned sites, unsigned talkgroups)
{
    GString *config = g_string_new("");
    for (unsigned site = 1; site <= sites; site++) {
        g_string_append_printf(config, "[site s%u]\naddress = @%u\nslot2 = %u\nslot1 = 9000",
                               site * 7919 % 10007, site, 1 + site % 5);
        for (unsigned i = 1; i < talkgroups; i++)
            g_string_append_printf(config, ", %u", 2 * i + site % 7);
        g_string_append_c(config, '\n');
    }
    return later(g_string_free(config, false), g_free);
}

static void start_crowd(const char *config, unsigned repeaters)
{
    start_on("memory", config);
    for (unsigned number = 1; number <= repeaters; number++) {
        slave_start(add(SLAVE_PLAIN, number, 310000 + number));
        if (number % 50 == 0)
            pass(20 * MS);
    }
    pass(3 * SECOND);
    CHECK_EQUAL(number("status", "repeaters"), repeaters);
}

static struct answer *begin(const char *command, const char *request)
{
    json_t *parameters = parsed(g_strdelimit((char *)text_of("%s", request), "'", '"'));
    return LATER(api_ask(rig.api, command, parameters, false), answer_free);
}

/* Adds to `items` what up to `most` slices give, and returns how many slices were done. */
static unsigned take_slices(struct answer *answer, json_t *items, unsigned most)
{
    unsigned slices = 0;
    for (; slices < most && answer_has_work(answer); slices++) {
        json_t *item = answer_take(answer);
        if (item)
            json_array_append_new(items, item);
    }
    return slices;
}

static json_t *new_list(void)
{
    return LATER(json_array(), json_decref);
}

static unsigned count_slices(const char *command, const char *request)
{
    struct answer *answer = begin(command, request);
    unsigned slices = take_slices(answer, new_list(), UINT_MAX);
    CHECK_THAT(answer->finished && answer->status == EXIT_DONE, "%s: %s", command, answer->error.text);
    return slices;
}

static void take_rows(struct answer *answer, json_t *items, size_t count)
{
    while (json_array_size(items) < count)
        CHECK(take_slices(answer, items, 1));
}

static void drop_repeaters(unsigned first, unsigned last)
{
    for (unsigned number = first; number <= last; number++)
        ask("drop", text_of("{'what':'repeater','repeater':'@%u'}", number));
}

TEST(every_command_that_walks_the_hub_does_so_in_slices)
{
    start_crowd(config_of_sites(CROWD, 1), CROWD);
    const char *last = address_of(CROWD);
    const char *const requests[][2] = {
        {"status", "{}"},
        {"repeaters", "{'limit':'1'}"},
        {"sites", "{'limit':'1'}"},
        {"routes", "{'limit':'1'}"},
        {"calls", "{'active':'yes'}"},
        {"explain", text_of("{'repeater':'%s','slot':'1','destination':'9000','limit':'1'}", last)},
        {"drop", text_of("{'what':'dynamic','repeater':'%s'}", last)},
    };
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        unsigned slices = count_slices(requests[i][0], requests[i][1]);
        CHECK_THAT(slices >= CROWD / SLICE_ITEMS, "%s took %u slices", requests[i][0], slices);
    }
}

TEST(a_short_list_of_routes_does_not_walk_every_subscription)
{
    enum { REPEATERS = 500, TALKGROUPS = 200, FEW_STEPS_EACH = REPEATERS * 6 / SLICE_ITEMS + 10 };
    start_crowd(config_of_sites(REPEATERS, TALKGROUPS), REPEATERS);
    CHECK(count_slices("routes", "{'limit':'1','sort':'-talkgroup'}") >=
          REPEATERS * TALKGROUPS / SLICE_ITEMS);
    CHECK(count_slices("routes", "{'limit':'1'}") <= FEW_STEPS_EACH);
    CHECK(count_slices("routes", "{'limit':'1','sort':'-talkgroup','talkgroup':'100'}") <= FEW_STEPS_EACH);
    CHECK(count_slices("routes", "{'limit':'1','sort':'-talkgroup','slot':'2'}") <= FEW_STEPS_EACH);
    CHECK(count_slices("routes", "{'limit':'1','sort':'-talkgroup','site':'s7919'}") <= FEW_STEPS_EACH);
}

static const char *pick(GRand *random, const char *choices)
{
    char **words = LATER(g_strsplit(choices, " ", 0), g_strfreev);
    return words[g_rand_int_range(random, 0, (int)g_strv_length(words))];
}

#define MIXED_SITES                                                                         \
    "[site wide]\naddress = @61-@80\nslot1 = 1-20, 30\nslot2 = all\nlisten1 = 5-8, 18-25\n" \
    "[site mapped]\naddress = @81-@100\nslot1 = 50\nmap = 1/60 -> 2/3, 1/61 -> 1/1, 2/9 -> 1/700\n"

TEST(a_limit_gives_the_first_rows_of_the_whole_list)
{
    static const struct {
        const char *command, *more, *fields, *conditions;
    } lists[] = {
        {"routes", "", "slot talkgroup last_talkgroup site address how local_talkgroup",
         "slot>0 talkgroup>=5 how!=static site~1"},
        {"repeaters", "", "site address id state slots volts", "id>0 id<310050 site~s"},
        {"sites", "", "site state repeaters why", "kind=site state=up repeaters<2"},
        {"explain", "'repeater':'@1','slot':'2','destination':'2',", "site hears slot reason",
         "reason!=x hears=yes"},
    };
    start_crowd(text_of("%s" MIXED_SITES "[site off]\naddress = @200\n", config_of_sites(60, 6)), 100);
    GRand *random = seeded(1);
    for (unsigned round = 0; round < 300; round++) {
        size_t n = round % COUNT_OF(lists);
        const char *request = text_of("%s'where':'%s'", lists[n].more, pick(random, lists[n].conditions));
        if (round % 3) {
            const char *first = pick(random, lists[n].fields);
            const char *second = pick(random, lists[n].fields);
            request =
                text_of("%s,'sort':'%s%s,%s'", request, g_rand_boolean(random) ? "-" : "", first, second);
        }
        size_t limit = (size_t)g_rand_int_range(random, 1, 150);
        json_t *whole = ask(lists[n].command, text_of("{%s}", request));
        json_t *first_rows = ask(lists[n].command, text_of("{%s,'limit':'%zu'}", request, limit));
        CHECK(json_array_size(whole) > 0);
        while (json_array_size(whole) > limit)
            json_array_remove(whole, limit);
        CHECK_THAT(json_equal(first_rows, whole), "%s %s with limit %zu", lists[n].command, request, limit);
    }
}

TEST(rows_with_equal_keys_keep_their_order_in_both_directions)
{
    start_on("memory", config_of_sites(CROWD, 1));
    json_t *unsorted = ask("sites", "{'sort':''}");
    CHECK_TEXT(text_at(json_array_get(unsorted, 0), "site"), "s7919");
    CHECK(json_equal(ask("sites", "{'sort':'state'}"), unsorted));
    CHECK(json_equal(ask("sites", "{'sort':'-kind'}"), unsorted));
}

TEST(a_reload_between_any_two_slices_leaves_the_list_whole)
{
    enum { SITES = 600 };
    const char *before = config_of_sites(SITES, 1);
    const char *after = text_of("[site first]\naddress = @900\n%s", before);
    start_crowd(before, 300);
    const char *const requests[][2] = {
        {"sites", "{'sort':'site'}"},
        {"routes", "{}"},
        {"explain", "{'repeater':'310300','slot':'1','destination':'9000'}"},
    };
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        for (unsigned slices = 0; slices < 16; slices++) {
            CHECK_DONE(reload(before));
            json_t *old_list = ask(requests[i][0], requests[i][1]);
            json_t *items = new_list();
            struct answer *answer = begin(requests[i][0], requests[i][1]);
            take_slices(answer, items, slices);
            CHECK_DONE(reload(after));
            take_slices(answer, items, UINT_MAX);
            CHECK_EQUAL(answer->status, EXIT_DONE);
            CHECK_THAT(json_equal(items, old_list) || json_equal(items, ask(requests[i][0], requests[i][1])),
                       "%s has %zu rows after a reload at slice %u", requests[i][0], json_array_size(items),
                       slices);
        }
    }
}

TEST(a_limited_list_makes_up_for_repeaters_that_go_or_says_that_it_cannot)
{
    start_crowd(config_of_sites(100, 1), 100);
    json_t *items = new_list();
    struct answer *answer = begin("repeaters", "{'sort':'id','limit':'3'}");
    take_rows(answer, items, 1);
    drop_repeaters(2, 5);
    take_slices(answer, items, UINT_MAX);
    CHECK_EQUAL(answer->status, EXIT_DONE);
    CHECK_EQUAL(json_array_size(items), 3);
    CHECK_EQUAL(number_at(json_array_get(items, 2), "id"), 310007);

    items = new_list();
    answer = begin("repeaters", "{'sort':'id','limit':'3'}");
    take_rows(answer, items, 1);
    drop_repeaters(6, 60);
    take_slices(answer, items, UINT_MAX);
    CHECK_EQUAL(answer->status, EXIT_FAILED);
    CHECK_HOLDS(answer->error.text, "the list is not whole");
}

TEST(a_call_that_ends_while_the_calls_are_listed_is_there_once)
{
    start_crowd(config_of_sites(600, 1), 599);
    struct slave *last = join(600);
    for (unsigned slices = 0; slices < 10; slices++) {
        GArray *call = CALL(last, 1, .destination = 9000);
        talk_part(last, call, 0, -1);
        json_t *items = new_list();
        struct answer *answer = begin("calls", "{}");
        take_slices(answer, items, slices);
        talk_part(last, call, (int)call->len - 1, 0);
        take_slices(answer, items, UINT_MAX);
        CHECK_EQUAL(json_array_size(items), slices + 1);
        pass(SECOND);
    }
}

TEST(long_lists_share_a_bounded_memory_which_is_freed_in_turns)
{
    start_crowd(config_of_sites(300, 200), 300);
    struct ranking_pool *pool = &rig.api->rankings;
    pool->bytes_max = 3 << 20;
    json_t *items = new_list();
    struct answer *first = begin("routes", "{}");
    take_rows(first, items, 1);
    size_t held_by_first = pool->bytes;

    struct answer *second = begin("routes", "{}");
    take_slices(second, new_list(), UINT_MAX);
    CHECK_EQUAL(second->status, EXIT_FAILED);
    CHECK_HOLDS(second->error.text, "give a limit or a filter");
    CHECK(pool->bytes > pool->bytes_max);
    CHECK_EQUAL(json_array_size(ask("routes", "{'limit':'1000','sort':'-id'}")), 1000);
    while (turns_run(&rig.api->turns))
        continue;
    CHECK_EQUAL(pool->bytes, held_by_first);

    take_slices(first, items, UINT_MAX);
    CHECK_EQUAL(json_array_size(items), 300 * 201);
    CHECK_EQUAL(pool->bytes, 0);
}

TEST(of_two_lists_that_do_not_fit_together_one_is_finished)
{
    start_crowd(config_of_sites(300, 200), 300);
    rig.api->rankings.bytes_max = 3 << 20;
    struct answer *one = begin("routes", "{}");
    struct answer *other = begin("routes", "{}");
    while (answer_has_work(one) || answer_has_work(other)) {
        json_decref(answer_take(one));
        json_decref(answer_take(other));
    }
    CHECK(one->status != other->status);
}

TEST(the_unread_events_of_a_client_that_goes_are_freed_in_turns)
{
    start_on("memory", config_of_sites(1, 1));
    struct answer *answer = api_ask(rig.api, "events", parsed("{}"), false);
    json_t *event = parsed("{}");
    for (unsigned i = 0; i < CROWD; i++)
        answer_add(answer, json_incref(event));
    api_discard(rig.api, answer);
    CHECK(!feed_is_followed(rig.memory->hub));
    CHECK_EQUAL(event->refcount, CROWD + 1);
    while (turns_run(&rig.api->turns))
        continue;
    CHECK_EQUAL(event->refcount, 1);
}

TEST(a_drop_is_carried_out_even_if_its_client_goes_at_once)
{
    start_crowd("[site all]\naddress = @1-@600\nslot1 = 1\n", 600);
    struct sockaddr_un address = {AF_UNIX};
    g_snprintf(address.sun_path, sizeof(address.sun_path), "%s/" CONTROL_SOCKET, temporary_folder());
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    CHECK(bind(listener, (struct sockaddr *)&address, sizeof(address)) == 0 && listen(listener, 1) == 0);
    struct event_base *base = LATER(event_base_new(), event_base_free);
    LATER(server_new(rig.api, base, listener), server_free);

    static const char request[] = "drop {\"what\":\"repeater\",\"repeater\":\"all\"}\n";
    int client = socket(AF_UNIX, SOCK_STREAM, 0);
    CHECK(connect(client, (struct sockaddr *)&address, sizeof(address)) == 0);
    CHECK_EQUAL(write(client, request, strlen(request)), strlen(request));
    close(client);
    for (unsigned i = 0; i < 5; i++)
        event_base_loop(base, EVLOOP_NONBLOCK);
    while (turns_run(&rig.api->turns))
        continue;
    CHECK_EQUAL(number("status", "repeaters"), 0);
}

TEST(a_reload_that_moves_the_trunks_leaves_each_listed_once)
{
    prepare("memory", 1);
    const char *trunks[] = {far_end_new("east")->section, far_end_new("west")->section,
                            far_end_new("north")->section};
    launch(text_of("%s%s%s", trunks[0], trunks[1], trunks[2]));
    memory_hub_open_sockets(rig.memory);
    json_t *items = new_list();
    struct answer *answer = begin("trunks", "{}");
    take_rows(answer, items, 1);
    CHECK_DONE(reload(text_of("%s%s", trunks[1], trunks[2])));
    take_slices(answer, items, UINT_MAX);
    CHECK_EQUAL(json_array_size(items), 3);
}

static bool work_for_ever(void *count)
{
    ++*(uint64_t *)count;
    return true;
}

TEST(clients_that_never_finish_take_turns)
{
    enum { CLIENTS = 192 };
    struct turns turns = {0};
    struct turn clients[CLIENTS];
    uint64_t counts[CLIENTS] = {0};
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i] = (struct turn){&turns, work_for_ever, &counts[i]};
        turn_request(&clients[i]);
    }
    CHECK(turns_run(&turns));
    CHECK_EQUAL(counts[CLIENTS - 1], 0);
    for (unsigned round = 0; round < CLIENTS && !counts[CLIENTS - 1]; round++)
        turns_run(&turns);
    for (size_t i = 0; i < CLIENTS; i++)
        CHECK(counts[i] > 0);
}
