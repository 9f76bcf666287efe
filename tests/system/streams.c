/* What far ends really do with stream IDs, through the real processes. */
#include "tests/support/captures.h"
#include "tests/support/far_end.h"

static struct far_end *far;
static struct slave *a;

static void begin(void)
{
    prepare("socket", 1);
    far = far_end_new("east");
    launch(text_of("[site a]\naddress = @1\nslot1 = all\n%s", far->section));
    a = join(1);
}

/* The far end runs a little ahead, so that a busy machine makes no gap in the text. */
static void send_at_once(const GArray *datagrams)
{
    for (guint i = 0; i < datagrams->len; i++)
        far_end_send(far, datagram_at(datagrams, i));
}

static void await_one_record(void)
{
    AWAIT(rows("calls") && !number("calls", "0.active"));
    CHECK_EQUAL(rows("calls"), 1);
}

TEST(field_case_28_a_text_with_a_stream_id_for_each_preamble_is_one_call)
{
    begin();
    GArray *text = text_call(777, 1);
    far->streams = STREAM_PER_OPENING;
    far->sequences = SEQUENCE_RUNS_ON;
    send_at_once(far_end_number(far, text));
    AWAIT(heard_count(a) >= text->len);
    HEARS_BURSTS(a, text);
    await_one_record();
}

TEST(field_case_28_a_captured_text_arrives_whole)
{
    const struct captured *capture = captured("homebrew.tsv", "anytone_sms.hex");
    begin();
    size_t count = 0;
    for (; capture[count].length; count++)
        far_end_send(far, capture[count].bytes);
    CHECK(count > 20);
    AWAIT(heard_count(a) >= count);
    GArray *got = heard(a);
    CHECK_EQUAL(got->len, count);
    for (size_t i = 0; i < count; i++) {
        uint8_t burst[BURST_LENGTH];
        packet_read_burst(packet_at(got, i), burst);
        CHECK(!memcmp(burst, capture[i].bytes + 20, BURST_LENGTH));
    }
    await_one_record();
}

TEST(a_voice_call_whose_stream_id_changes_is_one_call)
{
    begin();
    GArray *call = spoken_call((struct call_plan){.source = 777, .superframes = 2}, 1);
    far->streams = STREAM_CHANGES_IN_VOICE;
    send_at_once(far_end_number(far, call));
    AWAIT(heard_count(a) >= call->len);
    HEARS_BURSTS(a, call);
    await_one_record();
}

TEST(calls_under_a_stream_id_and_a_sequence_that_never_change_are_each_heard)
{
    begin();
    far->streams = STREAM_STUCK;
    far->sequences = SEQUENCE_STUCK;
    GArray *calls[] = {spoken_call((struct call_plan){.source = 777}, 1), text_call(777, 1),
                       spoken_call((struct call_plan){.source = 777}, 2)};
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        send_at_once(far_end_number(far, calls[i]));
        AWAIT(heard_count(a) >= calls[i]->len);
        HEARS_BURSTS(a, calls[i]);
    }
    AWAIT(rows("calls") == COUNT_OF(calls));
}

/* The far end's next call will have the stream ID that the hub gives this one. */
static void lend_stream_id(void)
{
    GArray *call = talk(a, spoken_call((struct call_plan){.source = 111}, 1));
    AWAIT(number("trunks", "0.packets_out") >= call->len);
    far->stream = get_be32(datagram_at(far_end_take(far), 0) + 16) - 1;
}

TEST(new_speech_under_the_stream_id_of_our_own_call_is_played)
{
    begin();
    lend_stream_id();
    GArray *call = spoken_call((struct call_plan){.source = 111}, 2);
    send_at_once(far_end_number(far, call));
    AWAIT(heard_count(a) >= call->len);
    HEARS_BURSTS(a, call);
}

TEST(a_silent_emergency_under_the_stream_id_of_our_own_call_is_played_and_announced)
{
    begin();
    lend_stream_id();
    GArray *call = silenced(spoken_call((struct call_plan){.source = 111, .emergency = true}, 2), 6);
    send_at_once(far_end_number(far, call));
    AWAIT(heard_count(a) >= call->len);
    HEARS_BURSTS(a, call);
    CHECK_TEXT(word("emergencies", "0.site"), "east");
}

TEST(a_packet_that_is_not_plain_openbridge_is_counted_and_explained)
{
    begin();
    uint8_t *header = datagram_at(far_end_number(far, spoken_call((struct call_plan){.source = 777}, 1)), 0);
    header[15] = 0x2a;
    far_end_send(far, header);
    AWAIT(rows("problems") == 1);
    CHECK_HOLDS(problem_about("trunk_type"), "trunk east: radio 777 to 91");
    CHECK_HOLDS(shell("mschub trunks -c $CONF").out, " 0            1  it has never been heard");
}

TEST(field_case_29_a_far_parrot_is_named_in_the_problems)
{
    begin();
    GArray *call = talk(a, spoken_call((struct call_plan){.source = 111}, 1));
    AWAIT(number("trunks", "0.packets_out") >= call->len);
    pass(2 * SECOND);
    send_at_once(far_end_take(far));
    AWAIT(number("trunks", "0.looped") >= call->len);
    const char *problems = shell("mschub problems -c $CONF").out;
    CHECK_HOLDS(problems, "trunk east: radio 111 to 91");
    CHECK_HOLDS(problems, "parrot");
    HEARS_NOTHING(a);
}
