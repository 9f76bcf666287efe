/* What is well-formed, natively and in the kernel under BPF_PROG_TEST_RUN. */
#include "bpf/prefilter.h"

#include <bpf/bpf.h>
#include <unistd.h>

#include "tests/support/captures.h"
#include "wire/compose.h"
#include "wire/frame.h"
#include "wire/msc/networking.h"

static const struct hub_address hub = {0xc6336401, {50000, 50001, 50002, 62031, 55000}};

struct frame {
    uint8_t bytes[FRAME_MAX + 64];
    size_t length;
};

static struct frame frame_of(enum hub_port port, const uint8_t *payload, size_t length, bool tagged,
                             bool options)
{
    struct frame frame = {0};
    struct frame_ends ends = {(uint8_t[6]){2},
                              {.flags = tagged ? LINK_TAGGED | 7 : 0},
                              {0xc6120001, 4000},
                              {hub.address, hub.ports[port]}};
    frame.length = frame_build(frame.bytes, &ends, payload, length);
    uint8_t *ip = frame.bytes + FRAME_IP + (tagged ? VLAN_LENGTH : 0);
    if (options) {
        memmove(ip + IP4_LENGTH + 8, ip + IP4_LENGTH, UDP_LENGTH + length);
        ip[IP4_VERSION] += 2;
        put_be16(ip + IP4_TOTAL, get_be16(ip + IP4_TOTAL) + 8);
        frame.length += 8;
    }
    return frame;
}

static enum verdict judge(const struct frame *frame)
{
    return check_frame(&hub, frame->bytes, frame->bytes + frame->length, &(struct frame_view){0});
}

static struct frame voice(void)
{
    struct packet packet;
    compose_header(&packet, &(struct stream){lc_make(true, 1, 2, 0)});
    return frame_of(PORT_SERVICE, packet.bytes, SVC_LENGTH, false, false);
}

static struct frame homebrew(bool burst)
{
    if (burst)
        return frame_of(PORT_HOMEBREW, (const uint8_t[DMRD_LENGTH]){"DMRD"}, DMRD_LENGTH, false, false);
    return frame_of(PORT_HOMEBREW, (const uint8_t *)"RPTL1234", HOMEBREW_LOGIN_LENGTH, false, false);
}

static struct prefilter *load(void)
{
    struct prefilter *prefilter = later(g_new0(struct prefilter, 1), g_free);
    if (geteuid() != 0)
        skip("it needs root, to load an XDP program");
    CHECK_DONE(prefilter_load(prefilter, &hub, &error));
    CHECK_DONE(prefilter_set_sites(prefilter->sites_map, (struct address_block[]){{0, 0}}, 1, &error));
    return LATER(prefilter, prefilter_close);
}

/*
 * The reason for which the kernel dropped it, or -1. With no socket bound, what is for the hub goes on too.
 */
static int run(const struct prefilter *prefilter, const struct frame *frame)
{
    struct prefilter_drops before[PREFILTER_REASONS], after[PREFILTER_REASONS];
    LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = frame->bytes, .data_size_in = (uint32_t)frame->length);
    CHECK(prefilter_read_drops(prefilter->drops_map, before) &&
          bpf_prog_test_run_opts(prefilter->program, &options) == 0 &&
          prefilter_read_drops(prefilter->drops_map, after));
    int reason = PREFILTER_REASONS - 1;
    while (reason >= 0 && after[reason].count == before[reason].count)
        reason--;
    CHECK_EQUAL(options.retval, reason < 0 ? XDP_PASS : XDP_DROP);
    return reason;
}

TEST(each_kind_of_damage_has_its_verdict)
{
    static const struct {
        size_t at;
        uint8_t flip;
        enum verdict verdict;
    } cases[] = {
        {FRAME_PAYLOAD, 0xff, VERDICT_SERVICE},
        {FRAME_IP + IP4_TOTAL, 1, VERDICT_BAD_IP_LENGTH},
        {FRAME_UDP + UDP_TOTAL + 1, 1, VERDICT_BAD_UDP_LENGTH},
        {FRAME_IP + IP4_FRAGMENT, 0x20, VERDICT_FRAGMENT},
        {FRAME_PAYLOAD + SVC_SLOT, 2, VERDICT_BAD_SERVICE},
        {FRAME_PAYLOAD + SVC_TYPE, 2, VERDICT_BAD_SERVICE},
        {FRAME_PAYLOAD + SVC_KIND, 4, VERDICT_BAD_SERVICE},
        {FRAME_UDP + UDP_DESTINATION + 1, 1, VERDICT_BAD_SIGNATURE},
        {FRAME_UDP + UDP_DESTINATION + 1, 3, VERDICT_BAD_RDAC},
        {FRAME_UDP + UDP_DESTINATION, 1, VERDICT_NOT_OURS},
        {FRAME_IP + IP4_PROTOCOL, 0x17, VERDICT_NOT_OURS},
        {FRAME_IP + IP4_DESTINATION, 1, VERDICT_NOT_OURS},
        {ETH_TYPE + 1, 6, VERDICT_NOT_OURS},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct frame frame = voice();
        frame.bytes[cases[i].at] ^= cases[i].flip;
        CHECK_THAT(judge(&frame) == cases[i].verdict, "case %zu has verdict %d", i, judge(&frame));
    }
    uint8_t request[28] = {'P', 'T', 'P', 'P', NET_REQUEST, 0, 0, 0, 0x14};
    struct frame frame = frame_of(PORT_NETWORKING, request, sizeof(request), false, false);
    CHECK_EQUAL(judge(&frame), VERDICT_BAD_NETWORKING_LENGTH);
    frame.bytes[FRAME_PAYLOAD + NET_TYPE] = 0x77;
    CHECK_EQUAL(judge(&frame), VERDICT_NETWORKING);
}

TEST(every_real_packet_passes_also_behind_a_vlan_tag_and_ip_options)
{
    static const char *const files[] = {"networking-from-repeaters.tsv", "service-from-repeaters.tsv",
                                        "rdac-from-repeaters.tsv"};
    struct prefilter *prefilter = load();
    unsigned count = 0;
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        FOR_EACH_CAPTURED(row, files[port]) {
            struct frame frame = frame_of(row->length == 1 ? PORT_SERVICE : port, row->bytes, row->length,
                                          count & 1, count & 2);
            CHECK_THAT(judge(&frame) > VERDICT_NOT_OURS && run(prefilter, &frame) < 0, "%s, %s: verdict %d",
                       row->origin, row->context, judge(&frame));
            count++;
        }
    }
    CHECK(count > 2000);
}

TEST(every_packet_of_a_real_homebrew_client_passes_from_any_address_and_none_of_a_master)
{
    struct prefilter *prefilter = load();
    CHECK_DONE(prefilter_set_sites(prefilter->sites_map, (struct address_block[]){{1, 32}}, 1, &error));
    FOR_EACH_CAPTURED(row, "homebrew-from-software.tsv") {
        struct frame frame = frame_of(PORT_HOMEBREW, row->bytes, row->length, false, false);
        bool is_answer = strstr(row->origin, "hblink3") && row->length < DMRD_LENGTH;
        CHECK_EQUAL(run(prefilter, &frame), is_answer ? VERDICT_BAD_HOMEBREW : -1);
    }
}

TEST(every_real_packet_of_ip_site_connect_passes)
{
    static const char *const files[] = {"ipsc-from-repeaters.tsv", "ipsc-from-software.tsv"};
    struct prefilter *prefilter = load();
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        FOR_EACH_CAPTURED(row, files[i]) {
            struct frame frame = frame_of(PORT_IPSC, row->bytes, row->length, i, false);
            CHECK(judge(&frame) > VERDICT_NOT_OURS && run(prefilter, &frame) < 0);
        }
    }
}

TEST(the_kernel_and_the_native_check_agree_on_random_damage)
{
    struct prefilter *prefilter = load();
    GRand *random = seeded(1);
    unsigned seen = 0;
    for (unsigned i = 0; i < 20000; i++) {
        static const uint8_t lengths[] = {72, 72, 1, 12, 20, 24, 26, 76, 86};
        uint8_t payload[96] = {
            0x7e,          0, 0, 0, (uint8_t)g_rand_int_range(random, 0, 15), 0, 0, 0, i % 2 ? 0x14 : 0,
            i % 2 ? 0 : 12};
        struct frame frame = i % 3 ? frame_of(i / 3 % MSC_PORTS, payload,
                                              lengths[g_rand_int_range(random, 0, 9)], i & 8, i & 16)
                                   : voice();
        if (i % 11 == 0)
            frame = homebrew(i & 1);
        if (i % 13 == 0)
            frame = frame_of(PORT_IPSC, (const uint8_t[54]){i & 1 ? IPSC_GROUP_VOICE : IPSC_REGISTER},
                             i & 2 ? 54 : 14, false, false);
        for (int flips = g_rand_int_range(random, 0, 3); flips; flips--)
            frame.bytes[g_rand_int_range(random, ETH_TYPE, 70)] ^= 1 << g_rand_int_range(random, 0, 8);
        frame.length = i % 7 ? frame.length : (size_t)g_rand_int_range(random, ETH_LENGTH, 130);
        enum verdict verdict = judge(&frame);
        CHECK_EQUAL(run(prefilter, &frame), verdict < VERDICT_MALFORMED_COUNT ? (int)verdict : -1);
        seen |= 1U << verdict;
    }
    CHECK_EQUAL(seen | 1U << VERDICT_KEYED_LOGIN, (2U << VERDICT_IPSC) - 1);
}

TEST(voice_from_an_address_in_no_site_dies_in_the_kernel)
{
    struct prefilter *prefilter = load();
    struct frame frame = voice();
    CHECK_DONE(prefilter_set_sites(prefilter->sites_map,
                                   (struct address_block[]){{0xc6120002, 31}, {0xc6130000, 16}}, 2, &error));
    CHECK_EQUAL(run(prefilter, &frame), PREFILTER_NO_SITE);
    CHECK_DONE(
        prefilter_set_sites(prefilter->sites_map, (struct address_block[]){{0xc6120000, 31}}, 1, &error));
    CHECK_EQUAL(run(prefilter, &frame), -1);
}

TEST(of_a_flood_of_registrations_from_no_site_only_the_first_pass_and_a_sites_all_do)
{
    enum { FLOOD = 200000 };
    struct prefilter *prefilter = load();
    struct prefilter_drops drops[PREFILTER_REASONS];
    uint8_t request[NET_REQUEST_LENGTH];
    struct frame frame =
        frame_of(PORT_NETWORKING, request, net_write_request(request, 1, PORT_NETWORKING), false, false);
    LIBBPF_OPTS(bpf_test_run_opts, flood, .data_in = frame.bytes, .data_size_in = (uint32_t)frame.length,
                .repeat = FLOOD);
    CHECK(bpf_prog_test_run_opts(prefilter->program, &flood) == 0 &&
          prefilter_read_drops(prefilter->drops_map, drops));
    CHECK_EQUAL(drops[PREFILTER_NO_SITE].count, 0);

    CHECK_DONE(
        prefilter_set_sites(prefilter->sites_map, (struct address_block[]){{0x0a000000, 8}}, 1, &error));
    CHECK(bpf_prog_test_run_opts(prefilter->program, &flood) == 0 &&
          prefilter_read_drops(prefilter->drops_map, drops));
    CHECK(drops[PREFILTER_NO_SITE].count > FLOOD / 2 && drops[PREFILTER_NO_SITE].count <= FLOOD - 500);
}
