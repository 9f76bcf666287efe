/* Call records, and the state that a standby follows. */
#include <sqlite3.h>

#include "control/services/cluster/changes.h"
#include "control/services/cluster/follower.h"
#include "control/services/state/walk.h"
#include "store/calls.h"
#include "tests/support/rig.h"

TEST(the_archive_finds_page_by_page_just_what_the_filter_matches)
{
    struct database *database =
        LATER(database_open(text_of("%s/calls", temporary_folder()), &error), database_close);
    static struct call_record all[600];
    GRand *random = seeded(3);
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        uint32_t dice = g_rand_int(random);
        all[i] = (struct call_record){1000 + i / 3,          i,
                                      1 + dice % 4,          1 + dice / 4 % 4,
                                      .type = dice / 16 % 2, .refusal = dice / 32 % 8 ? 0 : REFUSAL_ECHO,
                                      .slot = i % 2};
        all[i].talkgroup = all[i].type == CALL_GROUP ? 1 + dice / 256 % 4 : 0;
        g_strlcpy(all[i].site, dice / 1024 % 2 ? "north" : "'; DROP TABLE calls; --", sizeof(all[i].site));
    }
    CHECK_DONE(database && database_add(database, all, COUNT_OF(all), &error));
    for (unsigned bits = 0; bits < 32; bits++) {
        struct call_filter filter = {bits & 1 ? 1020 : 0, bits & 1 ? 1150 : 0, bits & 2 ? 2 : 0,
                                     bits & 4 ? 3 : 0, .refused = bits & 8};
        g_strlcpy(filter.site, bits & 16 ? "NORTH" : "", sizeof(filter.site));
        GArray *found = LATER(g_array_new(false, false, sizeof(struct call_record)), g_array_unref);
        struct bookmark bookmark = BOOKMARK_START;
        for (guint before = 1; before != found->len;) {
            before = found->len;
            CHECK_DONE(database_find(database, &filter, &bookmark, 7, found, &error));
        }
        guint next = 0;
        for (size_t i = COUNT_OF(all); i-- > 0;) {
            if (!record_matches(&all[i], &filter))
                continue;
            CHECK(next < found->len);
            const struct call_record *got = &g_array_index(found, struct call_record, next++);
            CHECK(got->duration == i && got->slot == all[i].slot && got->type == all[i].type &&
                  !strcmp(got->site, all[i].site));
        }
        CHECK_EQUAL(found->len, next);
    }
}

TEST(a_damaged_archive_is_set_aside_and_a_later_one_left_alone)
{
    const char *path = write_file("calls", "this is not a database, and it is long enough to show it", -1);
    database_close(database_open(path, &error));
    CHECK_HOLDS(error.text, "has been set aside");
    CHECK_HOLDS(shell("cat calls.damaged-*").out, "this is not a database");
    sqlite3 *db;
    CHECK(sqlite3_open(path, &db) == SQLITE_OK &&
          sqlite3_exec(db, "PRAGMA user_version = 99", NULL, NULL, NULL) == SQLITE_OK &&
          sqlite3_close(db) == SQLITE_OK);
    CHECK(!database_open(path, &error));
    CHECK_HOLDS(error.text, "from a later mschub");
}

TEST(an_archive_that_is_damaged_deep_inside_is_set_aside_when_it_takes_no_more)
{
    const char *path = text_of("%s/calls", temporary_folder());
    struct call_record record = {.started = 1, .source = 7};
    struct database *database = database_open(path, &error);
    CHECK_DONE(database_add(database, &record, 1, &error));
    database_close(database);
    shell("yes | dd of=calls bs=4096 seek=1 count=1 iflag=fullblock conv=notrunc; cp calls before");

    GArray *found = LATER(g_array_new(false, false, sizeof(record)), g_array_unref);
    database = LATER(database_open(path, &error), database_close);
    CHECK(!database_find(database, &(struct call_filter){0}, &BOOKMARK_START, 9, found, &error));
    CHECK_HOLDS(error.text, "part of the file is damaged");
    record.source = 8;
    CHECK_DONE(database_add(database, &record, 1, &error));
    CHECK_HOLDS(error.text, "has been set aside");
    CHECK_EQUAL(shell("cmp before calls.damaged-*Z").status, 0);
    CHECK_DONE(database_find(database, &(struct call_filter){0}, &BOOKMARK_START, 9, found, &error));
    CHECK(found->len == 1 && g_array_index(found, struct call_record, 0).source == 8);
}

TEST(a_standby_that_follows_the_changes_has_the_same_state)
{
#define FOLLOWED \
    "repeater_timeout = 20s\ndynamic_timeout = 1h\n[site a]\naddress = 198.18.0.0/24\ndynamic1 = 1-9\n"
    start_on("memory", FOLLOWED);
    struct memory_hub *standby = LATER(memory_hub_new("[hub]\n" FOLLOWED, &error), memory_hub_free);
    struct changes *sent = LATER(changes_new(), changes_free);
    struct follower *follower =
        LATER(follower_new(standby->hub, LATER(work_queue_new(NULL), work_queue_free)), follower_free);
    GRand *random = seeded(4);
    for (unsigned i = 1; i <= 8; i++)
        join(i);
    for (unsigned round = 0; round < 200; round++) {
        struct slave *slave = sim_slave(rig.sim, (size_t)g_rand_int_range(random, 0, 8));
        if (round % 5 == 0)
            (slave->state == SLAVE_OFF ? slave_start : slave_stop)(slave);
        else if (round % 5 == 1)
            slave_rebind(slave, (enum hub_port)g_rand_int_range(random, 0, MSC_PORTS));
        else
            talk(slave, CALL(slave, 1, 1 + round % 7, 1 + round % 9, .emergency = round % 11 == 0));
        try_to_ask("settle", text_of("{'cancel':'%u'}", 1 + round % 20));
        pass(3 * SECOND);
        hub_set_clock(standby->hub, hub_now(rig.memory->hub), hub_today(rig.memory->hub));
        GByteArray *own = LATER(g_byte_array_new(), g_byte_array_unref),
                   *theirs = LATER(g_byte_array_new(), g_byte_array_unref);
        records_write(rig.memory->hub, own);
        follower_begin(follower, changes_collect(sent, own), round == 0);
        while (follower_step(follower))
            continue;
        records_write(standby->hub, theirs);
        CHECK_EQUAL(theirs->len, own->len);
        for (size_t at = 0, length; (length = record_length(own->data + at, own->len - at));
             at += length) /* the last five bytes may be a time, rounded */
            CHECK_THAT(memmem(theirs->data, theirs->len, own->data + at,
                              own->data[at] == RECORD_SESSION ? 45 : length - 5),
                       "round %u: a record of type %u differs", round, own->data[at]);
    }
}
