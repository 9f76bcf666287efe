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
