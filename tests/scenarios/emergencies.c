/* Every emergency is announced, at once, and again when it is news. */
#include "tests/support/rig.h"
#include "wire/data/call.h"

#define SITES                                                                                            \
    "hang_time = off\ncall_timeout = 1min\n[site a]\naddress = @1\nslot1 = 91\n[site b]\naddress = @2\n" \
    "slot1 = 91\n"

static unsigned announcements(const char *text)
{
    return occurrences(hub_log(), text);
}

static GArray *emergency_from(struct slave *slave)
{
    return talk(slave, CALL(slave, 1, 111, 91, .emergency = true));
}

static GArray *alarm_from(struct slave *slave, uint32_t radio)
{
    struct packet packets[DATA_PACKETS_MAX];
    signalling_compose(
        packets, &(struct stream){.colour = 1, .sequence = slave->sequence[0]++ + 1000 * slave->facts.id},
        (struct signalling){CSBK_ALARM, radio, 91});
    GArray *alarm = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    return talk(slave, g_array_append_vals(alarm, packets, 1));
}

TEST(field_case_24_an_open_emergency_is_announced_anew_from_another_site)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2);
    emergency_from(a);
    emergency_from(a);
    CHECK_EQUAL(announcements("emergency call from radio 111"), 1);
    HEARS(a, emergency_from(b));
    CHECK_EQUAL(announcements("emergency call from radio 111 to 91 on slot 1 of b"), 1);
    CHECK_EQUAL(rows("emergencies"), 1);
    CHECK_TEXT(word("emergencies", "0.site"), "b");

    ask("settle", "{'acknowledge':'111'}");
    emergency_from(a);
    CHECK_TEXT(word("emergencies", "0.state"), "open");
    CHECK_EQUAL(announcements("emergency call from radio 111"), 3);
}

TEST(an_emergency_is_announced_anew_after_five_minutes_whatever_became_of_the_last)
{
    start_on("memory", SITES);
    struct slave *a = join(1);
    for (unsigned round = 1; round <= 3; round++) {
        for (unsigned minute = 0; minute < 5; minute++) {
            emergency_from(a);
            CHECK_EQUAL(announcements("emergency call from radio 111"), round);
            if (round == 2)
                ask("settle", "{'acknowledge':'111'}");
            pass(MINUTE + MS);
        }
    }
}

TEST(an_emergency_that_is_cancelled_in_mid_call_is_not_declared_again_by_its_end)
{
    start(SITES);
    struct slave *a = join(1);
    GArray *call = CALL(a, 1, 111, 91, .emergency = true);
    talk_part(a, call, 0, 8);
    ask("settle", "{'cancel':'111'}");
    talk_part(a, call, 8, 0);
    CHECK_EQUAL(rows("emergencies"), 0);
}

TEST(field_case_25_an_emergency_without_headers_is_declared_when_its_lc_is_read)
{
    start(SITES);
    struct slave *a = join(1);
    GArray *by_sync = part_of(CALL(a, 1, 111, 91, .emergency = true), 6, 0);
    talk_part(a, by_sync, 0, 4);
    CHECK_EQUAL(rows("emergencies"), 0);
    talk_part(a, by_sync, 4, 5);
    CHECK_EQUAL(rows("emergencies"), 1);

    GArray *embedded = CALL(a, 1, 222, 91, .emergency = true, .no_opening = true);
    talk_part(a, embedded, 0, 4);
    CHECK_EQUAL(rows("emergencies"), 1);
    talk_part(a, embedded, 4, 5);
    CHECK_EQUAL(rows("emergencies"), 2);

    GArray *by_terminator = CALL(a, 1, 333, 91, .emergency = true, .no_opening = true);
    talk(a, g_array_remove_range(by_terminator, 1, 5));
    CHECK_EQUAL(rows("emergencies"), 3);
    CHECK(number("calls", "0.emergency"));
    talk_part(a, CALL(a, 1, 444, 91, .emergency = true), -1, 0);
    CHECK_EQUAL(rows("emergencies"), 4);
}

static const char *refusal_for(uint32_t radio)
{
    const json_t *all = ask("emergencies", "{}");
    for (size_t i = 0; i < json_array_size(all); i++) {
        const json_t *row = json_array_get(all, i);
        if (number_at(row, "radio") == radio)
            return text_of("%s %s", text_at(row, "site"), text_at(row, "refused"));
    }
    return "not announced";
}

TEST(an_emergency_that_is_not_relayed_is_announced_with_the_reason)
{
    start("rate_limit = 20\ndeny_radios = 13, 14\n" SITES "[site c]\naddress = @3\nslot1 = 91\n");
    struct slave *a = join(1), *b = join(2), *stranger = add(SLAVE_PLAIN, 3, 3);
    talk(a, CALL(a, 1, 13, 91, .emergency = true));
    CHECK_TEXT(refusal_for(13), "a radio_denied");
    CHECK_HOLDS(hub_log(), "from radio 13 to 91 on slot 1 of a, which is not relayed: radio_denied");
    alarm_from(a, 14);
    CHECK_TEXT(refusal_for(14), "a radio_denied");
    talk(a, CALL(a, 2, 15, 5, .emergency = true));
    CHECK_TEXT(refusal_for(15), "a not_subscribed");

    stranger->master_ports[PORT_SERVICE] = a->master_ports[PORT_SERVICE];
    slave_send_packet(stranger, packet_at(CALL(stranger, 1, 16, 91, .emergency = true), 1));
    AWAIT(rows("emergencies") == 4);
    CHECK_TEXT(refusal_for(16), "c unregistered");
    HEARS_NOTHING(b);

    GArray *flood = CALL(b, 1, 17, 91, .no_opening = true, .no_terminator = true, .superframes = 15);
    GArray *urgent = CALL(b, 1, 18, 91, .emergency = true);
    talk(b, g_array_append_vals(flood, urgent->data, 6));
    CHECK_HOLDS(hub_log(), "from radio 18 to 91 on slot 1 of b, which is not relayed: rate_limit");
}

TEST(an_alarm_passes_hang_time_and_is_announced_from_each_site_that_it_comes_from)
{
    start("hang_time = 1min\n[site a]\naddress = @1\nslot1 = 91\n[site b]\naddress = @2\nslot1 = 91, 92\n");
    struct slave *a = join(1), *b = join(2);
    talk(b, CALL(b, 1, .destination = 92));
    HEARS(b, alarm_from(a, 111));
    CHECK_TEXT(word("emergencies", "0.kind"), "alarm");
    AWAIT(!number("calls", "0.active"));
    GArray *again = alarm_from(b, 111);
    AWAIT(heard_count(a));
    HEARS(a, again);
    settle(a);
    CHECK_TEXT(word("emergencies", "0.site"), "b");
}

TEST(a_site_that_floods_the_list_of_emergencies_costs_no_other_site_its_entry)
{
    start_on("memory", "rate_limit = off\n" SITES);
    struct slave *a = join(1), *b = join(2);
    emergency_from(a);
    for (uint32_t radio = 1000; radio < 1000 + EMERGENCIES_MAX + 10; radio++) {
        alarm_from(b, radio);
        pass(MS);
    }
    CHECK_EQUAL(rows("emergencies"), EMERGENCIES_MAX);
    CHECK_HOLDS(refusal_for(111), "a ");
    CHECK_HOLDS(refusal_for(1000 + EMERGENCIES_MAX + 9), "b ");
}
