/* The shared tables, the stamp, and the helpers under everything. */
#include "base/text.h"
#include "dataplane/engine/stamp.h"
#include "shm/layout.h"
#include "tests/support/check.h"

TEST(a_ring_keeps_order_across_its_end_and_refuses_when_full)
{
    struct ring *ring = later(g_aligned_alloc0(1, sizeof(*ring), 64), g_aligned_free);
    uint32_t pushed = 0, popped = 0, message[300];
    for (unsigned round = 0; round < 5; round++) {
        while (ring_push(ring, &pushed, sizeof(pushed), message, pushed % 997))
            pushed++;
        CHECK(ring_depth(ring) > RING_BYTES - 1100);
        for (unsigned i = 0; i < 1500; i++, popped++)
            CHECK(ring_pop(ring, message, sizeof(message)) == sizeof(popped) + popped % 997 &&
                  message[0] == popped);
    }
    memset(ring->bytes, 0xff, sizeof(ring->bytes));
    CHECK(!ring_pop(ring, message, sizeof(message)) && !ring_depth(ring));
}

TEST(the_peer_table_follows_a_model_through_heavy_churn)
{
    struct peer_table *table = later(g_aligned_alloc0(1, sizeof(*table), 64), g_aligned_free);
    enum { LIVE = 3 * REPEATERS_MAX };
    table->key = (struct hash_key){{1234567, 0x987654321fedcba}};
    for (uint32_t i = 0; i < 4 * LIVE; i++) {
        if (i >= LIVE)
            peer_remove(table, peer_key((struct address_port){i - LIVE, 1}, 0));
        if (!peer_set(table, peer_key((struct address_port){i, 1}, 0), 1 + i % 1000))
            CHECK_THAT(false, "entry %u found no room", i);
    }
    for (uint32_t i = 0; i < 4 * LIVE; i += 97)
        CHECK_EQUAL(peer_find(table, peer_key((struct address_port){i, 1}, 0)),
                    i < 3 * LIVE ? 0 : 1 + i % 1000);
}

static struct radio_table *new_radio_table(void)
{
    struct radio_table *table = later(g_aligned_alloc0(1, sizeof(*table), 64), g_aligned_free);
    table->key = (struct hash_key){{1234567, 0x987654321fedcba}};
    return table;
}

TEST(a_full_radio_table_forgets_the_oldest)
{
    struct radio_table *table = new_radio_table();
    struct whereabouts where;
    for (uint32_t radio = 1; radio <= 4 * RADIO_ENTRIES; radio++)
        radio_note(table, &(struct whereabouts){radio, slot_id(1, radio % 2), 0, radio});
    for (uint32_t back = 0; back < 10000; back++)
        CHECK(radio_find(table, 4 * RADIO_ENTRIES - back, &where) &&
              slot_number(where.slot) == where.radio % 2);
    CHECK(!radio_find(table, 1, &where));
}

TEST(a_repeater_that_sends_endless_radio_ids_pushes_out_only_its_own)
{
    enum { OTHERS = 20000 };
    struct radio_table *table = new_radio_table();
    struct whereabouts where;
    for (uint32_t radio = 1; radio <= OTHERS; radio++)
        radio_note(table, &(struct whereabouts){radio, slot_id(2 + radio % 100, 0), 0, radio});
    for (uint32_t radio = OTHERS + 1; radio <= 4 * RADIO_ENTRIES; radio++)
        radio_note(table, &(struct whereabouts){radio, slot_id(1, radio % 2), 0, radio});
    for (uint32_t radio = 1; radio <= OTHERS; radio++)
        CHECK(radio_find(table, radio, &where));
}

TEST(every_stamper_writes_the_frame_that_the_slow_path_builds)
{
    const struct stamper *choices;
    struct hub_address hub = {0xc6336401, {1, 2, 3}};
    const uint8_t mac[] = {2, 0, 0, 0, 0, 1};
    struct stamp stamp;
    GRand *random = seeded(2);
    stamp_init(&stamp, mac, &hub);
    for (size_t count = stamp_choices(&choices), i = 0; i < 200000;
         i++) { /* enough to meet a checksum of zero */
        struct packet packet = {0};
        uint8_t want[128], got[128], *buffer = got;
        uint16_t length;
        put_le32(packet.bytes + i % 68, g_rand_int(random));
        struct frame_ends ends = {
            mac, {.mac = {2, (uint8_t)i}}, {hub.address, 2}, {g_rand_int(random), (uint16_t)i}};
        frame_build(want, &ends, packet.bytes, SVC_LENGTH);
        struct slot_out out = {
            7, {.address = htonl(ends.to.address), .port = htons(ends.to.port)}, ends.link};
        out.link.flags = LINK_READY;
        memcpy(&out.path.ip_checksum, want + FRAME_IP + IP4_CHECKSUM, 2);
        stamp_load(&stamp, &packet);
        if (choices[i % count].run(&stamp, &out, &(uint64_t){0}, 1, 7, &buffer, &length) != 1 ||
            length != STAMP_LENGTH || memcmp(got, want, length) != 0 || i == 0)
            CHECK_THAT(!memcmp(got, want, STAMP_LENGTH), "%s differs in round %zu", choices[i % count].name,
                       i);
    }
}

TEST(text_from_outside_cannot_drive_a_terminal)
{
    char text[] = "ok é\033[2J\n\xc2\x9b\xe2\x80\xae\xff\xc0\xaf"; // NOLINT(misc-misleading-bidirectional):
                                                                   // that is the test
    text_make_safe(text);
    CHECK_TEXT(text, "ok é?[2J?????????");
}
