/* The simulator against what real repeaters do: the coding of speech, and the order of a start-up. */
#include "bench/sim/sim.h"

#include "bench/sim/replay.h"
#include "tests/support/captures.h"
#include "wire/content_hash.h"
#include "wire/dmr/bits.h"
#include "wire/dmr/speech.h"

/* The 49 bits of a burst's frame, read a bit at a time and with no correction. */
static uint64_t read_frame(const uint8_t *burst, unsigned frame)
{
    uint8_t straight[SPEECH_CODED_LENGTH] = {0};
    for (unsigned k = 0; k < 72; k++) {
        unsigned place = 72 * frame + 4 * (k % 18) + k / 18;
        bit_put(straight, k, bit_get(burst, place < 108 ? place : place + 48));
    }
    uint64_t first = bits_get(straight, 0, 12), second = 0;
    for (uint64_t i = 0, state = 16 * first; i < 12; i++) {
        state = (173 * state + 13849) % 65536;
        second = second << 1 | (bit_get(straight, 24 + (unsigned)i) ^ state >> 15);
    }
    return first << 37 | second << 25 | bits_get(straight, 47, 25);
}

/* Counts the voice bursts, and those of them that come out the same when they are coded again. */
static void code_again(const GArray *packets, unsigned *bursts, unsigned *same)
{
    *bursts = *same = 0;
    for (guint i = 0; i < packets->len; i++) {
        uint8_t burst[BURST_LENGTH], again[BURST_LENGTH];
        if (!packet_is_voice_burst(packet_at(packets, i)))
            continue;
        packet_read_burst(packet_at(packets, i), burst);
        burst_write_sync(burst, 0);
        speech_code_burst(again,
                          (uint64_t[]){read_frame(burst, 0), read_frame(burst, 1), read_frame(burst, 2)});
        ++*bursts;
        *same += !memcmp(burst, again, BURST_LENGTH);
    }
}

TEST(silence_is_coded_as_radios_code_it)
{
    const uint64_t silence = 0xf801a99f8ce080 >> 7;
    uint8_t coded[SPEECH_CODED_LENGTH], burst[BURST_LENGTH];
    speech_code_frame(coded, silence);
    CHECK_BYTES(coded, sizeof(coded), "b9e881526173002a6b");
    speech_code_burst(burst, (uint64_t[]){silence, silence, silence});
    CHECK(!memcmp(burst, silent_burst, BURST_LENGTH));
}

/* A few were damaged on the air. */
TEST(captured_speech_is_coded_again_bit_for_bit)
{
    unsigned bursts, same;
    code_again(captured_packets("service-from-repeaters.tsv", ""), &bursts, &same);
    printf("# %u of %u captured bursts\n", same, bursts);
    CHECK(bursts > 1000 && same >= bursts - bursts / 100);
}

/* A medium that keeps what is sent, for a test that plays the master. */
static struct script {
    struct medium medium;
    uint64_t now;
    GQueue sent; /* of text: the slave's socket, the master's port, and the bytes */
} script;

static void keep(UNUSED struct medium *medium, struct address_port from, struct address_port to,
                 const uint8_t *payload, size_t length)
{
    GString *text = g_string_new(NULL);
    g_string_printf(text, "%u>%u ", from.port, to.port);
    for (size_t i = 0; i < length; i++)
        g_string_append_printf(text, "%02x", payload[i]);
    g_queue_push_tail(&script.sent, later(g_string_free(text, false), g_free));
}

static uint64_t run(UNUSED struct medium *medium, uint64_t until)
{
    script.now = MAX(script.now, until);
    return script.now;
}

static struct sim *begin(void)
{
    script = (struct script){{keep, run}, SECOND};
    LATER(&script.sent, g_queue_clear);
    return LATER(sim_new(&script.medium, (struct address_port){1, 50000}), sim_free);
}

static void master_sends(struct slave *slave, enum hub_port port, const char *hex)
{
    uint8_t bytes[PAYLOAD_MAX];
    slave_receive(slave, port, (struct address_port){1, slave->master_ports[port]}, bytes,
                  hex_read(hex, bytes, sizeof(bytes)));
}

static void master_sends_rdac(struct slave *slave, const uint8_t *frame, size_t length)
{
    slave_receive(slave, PORT_RDAC, (struct address_port){1, slave->master_ports[PORT_RDAC]}, frame, length);
}

/* The next datagram must start so. */
static void expect(const char *start)
{
    const char *sent = g_queue_pop_head(&script.sent);
    CHECK_THAT(sent && g_str_has_prefix(sent, start), "the slave sent %s, not %s", sent ? sent : "nothing",
               start);
}

/* As far as the redirect for RDAC. */
static struct slave *start_up(struct sim *sim)
{
    struct slave *slave = sim_add(sim, SLAVE_PLAIN, 2, 310001);
    slave_start(slave);
    expect("0>50000 50325038010000001400000001ff");
    master_sends(slave, PORT_NETWORKING, "5032503802000000140000000101015a000000001000000001");
    expect("2>50000 503250380100000014000000020101000000000012");
    expect("1>50000 503250380100000014000000030101000000000011");
    master_sends(slave, PORT_NETWORKING, "503250380b0000001400000042ff01000000000012000000ff0118c4");
    expect("0>50000 503250380c000000140000004201595a");
    expect("2>50200 00");
    return slave;
}

TEST(a_slave_asks_for_rdac_first_and_keeps_alive_while_it_waits_for_voice)
{
    struct sim *sim = begin();
    struct slave *slave = start_up(sim);
    sim_run(sim, 7500 * MS);
    for (unsigned i = 0; i < 6; i++)
        expect("1>50000 5032503801");
    expect("0>50000 503250500a");
    expect("2>50200 00");
    expect("1>50000 5032503801");
    master_sends(slave, PORT_NETWORKING, "503250380b0000001400000043ff01000000000011000000ff01b4c3");
    expect("0>50000 503250380c0000001400000043");
    expect("1>50100 00");
    CHECK(slave->state == SLAVE_UP && !script.sent.length);
    master_sends(slave, PORT_NETWORKING, "00");
    expect("0>50000 5032503801");
    CHECK_EQUAL(slave->registrations, 2);
}

TEST(a_slave_follows_the_rdac_script_of_software_masters)
{
    struct slave *slave = start_up(begin());
    uint8_t frame[RDAC_FRAME_MAX];
    master_sends(slave, PORT_RDAC, "7e0400fe20100000000c60e1");
    expect("2>50200 7e0400fd10200000000c70d2");
    master_sends_rdac(slave, frame, rdac_write_query(frame, RDAC_ASKER, RDAC_LOGIN, 1, 100));
    expect("2>50200 7e04001010200001");
    expect("2>50200 7e04000010200001");
    CHECK(!script.sent.length);
    master_sends_rdac(slave, frame, rdac_write_bare(frame, RDAC_ASKER, RDAC_KIND_ACK, 1));
    CHECK_HOLDS(g_queue_pop_head(&script.sent), "02d602");
    master_sends(slave, PORT_RDAC, "7e0400002010001500189c4b02050005006400000001c303");
    expect("2>50200 7e04001010200015");
    CHECK_HOLDS(g_queue_pop_head(&script.sent), "020580");
    master_sends_rdac(slave, frame, rdac_write_bare(frame, RDAC_ASKER, RDAC_KIND_CLOSE, 0x16));
    expect("2>50200 7e0400fa");
    CHECK(!script.sent.length);
}

TEST(speech_has_valid_fec_and_no_burst_says_what_another_said)
{
    struct sim *sim = begin();
    GHashTable *said = LATER(g_hash_table_new(NULL, NULL), g_hash_table_unref);
    struct slave *slaves[] = {sim_add(sim, SLAVE_PLAIN, 2, 1), sim_add(sim, SLAVE_PLAIN, 2, 1)};
    for (unsigned i = 0; i < 8; i++) {
        struct call_plan plan = {1 + i / 2 % 2, 111, 91, .superframes = 50};
        GArray *call = LATER(slave_call(slaves[i % 2], plan), g_array_unref);
        unsigned bursts, valid;
        code_again(call, &bursts, &valid);
        CHECK(bursts == 300 && valid == bursts);
        for (guint n = 0; n < call->len; n++) {
            const struct packet *packet = packet_at(call, n);
            if (packet_is_voice_burst(packet))
                CHECK(g_hash_table_add(said, GUINT_TO_POINTER(packet_content_hash(packet))) &&
                      !packet_is_silence(packet));
        }
    }
}
