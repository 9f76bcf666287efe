/* The load generator's checker, and its judgement of a trial. */
#include "bench/load/trial.h"
#include "tests/support/check.h"

/* Talkgroup 91 has the repeaters 0 to 2, and talkgroup 92 has 3 and 4. */
enum { TALKER = 0, LISTENER = 1, OTHER_LISTENER = 2, STRANGER = 4 };

static struct load_plan plan;
static struct checker *checker;

static void begin(enum load_protocol protocol)
{
    plan = load_plan_new();
    LATER(&plan, load_plan_clear);
    plan.protocol = protocol;
    plan.pacing = 100 * MS;
    load_plan_add(&plan, 1, 3);
    load_plan_add(&plan, 1, 2);
    checker = LATER(checker_new(&plan), checker_free);
}

static struct packet say(unsigned position)
{
    struct packet packet;
    struct stream stream = {lc_make(true, LOAD_FIRST_RADIO, 91, 0), 0, 1, 1};
    compose_voice(&packet, &stream, position, silent_burst, &stream.lc);
    checker_mark(checker, 0, &packet, SECOND);
    return packet;
}

static size_t encode(const struct packet *packet, uint8_t *bytes)
{
    struct dmrd dmrd = dmrd_of_packet(packet);
    struct lc lc = lc_make(true, dmrd.source, dmrd.destination, 0);
    struct ipsc_content content;
    if (plan.protocol == LOAD_MSC) {
        memcpy(bytes, packet, SVC_LENGTH);
        return SVC_LENGTH;
    }
    if (plan.protocol == LOAD_HOMEBREW) {
        dmrd_write(bytes, &dmrd);
        return DMRD_LENGTH;
    }
    ipsc_content_of(packet, &lc, &content);
    return ipsc_write_call(bytes, &(struct ipsc_envelope){.slot = dmrd.slot}, &content);
}

static void deliver(const struct packet *packet, uint32_t repeater, uint64_t delay)
{
    uint8_t bytes[IPSC_CALL_LENGTH_MAX];
    CHECK(checker_take(checker, repeater, bytes, encode(packet, bytes), SECOND + delay));
}

TEST(whole_copies_pass_in_every_protocol_and_a_missing_one_is_counted)
{
    for (enum load_protocol protocol = LOAD_MSC; protocol <= LOAD_IPSC; protocol++) {
        begin(protocol);
        for (unsigned position = 0; position < SUPERFRAME_BURSTS; position++) {
            struct packet packet = say(position);
            deliver(&packet, LISTENER, 0);
            if (position != 2)
                deliver(&packet, OTHER_LISTENER, 0);
        }
        struct copy_counts counts = checker_counts(checker);
        CHECK_EQUAL(counts.arrived, 11);
        CHECK_EQUAL(counts.missing, 1);
        CHECK_EQUAL(copy_faults(&counts), 1);
        load_plan_clear(&plan);
    }
}

TEST(any_wrong_bit_of_a_burst_is_damage_even_right_after_a_whole_copy)
{
    for (enum load_protocol protocol = LOAD_MSC; protocol <= LOAD_HOMEBREW; protocol++) {
        begin(protocol);
        for (unsigned bit = 0; bit < 8 * BURST_LENGTH; bit++) {
            uint8_t burst[BURST_LENGTH];
            struct packet packet = say(bit % SUPERFRAME_BURSTS);
            deliver(&packet, LISTENER, 0);
            packet_read_burst(&packet, burst);
            burst[bit / 8] ^= 1 << bit % 8;
            packet_write_burst(&packet, burst);
            deliver(&packet, OTHER_LISTENER, 0);
        }
        CHECK_EQUAL(checker_counts(checker).missing, 8 * BURST_LENGTH);
        CHECK_EQUAL(checker_counts(checker).damaged, 8 * BURST_LENGTH);
        load_plan_clear(&plan);
    }
}

TEST(a_copy_on_the_wrong_slot_or_talkgroup_or_repeater_is_a_fault)
{
    begin(LOAD_MSC);
    struct packet packet = say(0), other_slot = packet, other_talkgroup = packet;
    packet_set_slot(&other_slot, 1);
    put_le24(other_talkgroup.bytes + SVC_DESTINATION, 92);
    deliver(&other_slot, LISTENER, 0);
    deliver(&other_talkgroup, LISTENER, 0);
    deliver(&packet, STRANGER, 0);
    deliver(&packet, TALKER, 0);
    CHECK_EQUAL(checker_counts(checker).damaged, 2);
    CHECK_EQUAL(checker_counts(checker).misdelivered, 2);
    CHECK_EQUAL(checker_counts(checker).arrived, 0);
}

TEST(a_double_does_not_make_up_for_a_loss_and_a_swap_is_no_loss)
{
    begin(LOAD_MSC);
    struct packet first = say(0), second = say(1);
    deliver(&first, LISTENER, 0);
    deliver(&first, LISTENER, 0);
    deliver(&second, OTHER_LISTENER, 0);
    deliver(&first, OTHER_LISTENER, 0);
    CHECK_EQUAL(checker_counts(checker).duplicated, 1);
    CHECK_EQUAL(checker_counts(checker).reordered, 1);
    CHECK_EQUAL(checker_counts(checker).missing, 1);
}

TEST(a_copy_is_late_only_beyond_the_pacing_and_the_deadline)
{
    begin(LOAD_MSC);
    struct packet first = say(0), second = say(1);
    deliver(&first, LISTENER, 1000);
    deliver(&first, OTHER_LISTENER, 1000);
    deliver(&second, LISTENER, 160 * MS);
    deliver(&second, OTHER_LISTENER, 160 * MS + 1);
    CHECK_EQUAL(checker_counts(checker).late, 1);
    CHECK(checker_delay(checker, 0.5) >= 1000 && checker_delay(checker, 0.5) <= 1070);
    CHECK_EQUAL(checker_delay(checker, 1), 160 * MS + 1);
}

TEST(copies_of_an_earlier_trial_and_other_radios_calls_count_for_nothing)
{
    begin(LOAD_MSC);
    struct packet old = say(0), foreign = say(1);
    checker_restart(checker);
    put_le24(foreign.bytes + SVC_SOURCE, 1234);
    deliver(&old, LISTENER, 0);
    deliver(&foreign, LISTENER, 0);
    struct copy_counts counts = checker_counts(checker);
    CHECK_EQUAL(counts.arrived + copy_faults(&counts), 0);
    CHECK(!checker_take(checker, LISTENER, &(uint8_t){KEEPALIVE_ANSWER}, KEEPALIVE_LENGTH, 0));
}

static const char *limit_of(struct load_trial trial)
{
    load_trial_judge(&trial, 60 * MS);
    return load_limit_names[trial.limit];
}

TEST(the_master_is_blamed_only_if_the_generator_did_its_part)
{
    CHECK_TEXT(limit_of((struct load_trial){.lag = 20 * MS}), "none");
    CHECK_TEXT(limit_of((struct load_trial){.counts.missing = 1}), "master");
    CHECK_TEXT(limit_of((struct load_trial){.counts.missing = 1, .overflows = 1}), "generator");
    CHECK_TEXT(limit_of((struct load_trial){.counts.missing = 1, .lag = 20 * MS}), "generator");
    CHECK_TEXT(limit_of((struct load_trial){.counts.late = 1, .backlog = 20 * MS}), "generator");
    CHECK_TEXT(limit_of((struct load_trial){.counts.late = 1, .holding_share = 0.2}), "generator");
    CHECK_TEXT(limit_of((struct load_trial){.lag = 40 * MS}), "generator");
    CHECK_TEXT(limit_of((struct load_trial){.lag = 40 * MS, .blocked = 39 * MS}), "master");
}
