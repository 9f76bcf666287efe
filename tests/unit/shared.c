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

/* Returns distinct IDs for distinct numbers. Each step of the scattering can be undone. */
static uint32_t radio_id(uint32_t number, bool scattered)
{
    if (!scattered)
        return number;
    uint32_t id = number * 0x9e3779 & 0xffffff;
    id ^= id >> 11;
    return id * 0x85ebcb & 0xffffff;
}

static void note_radios(struct radio_table *table, uint32_t repeaters, bool scattered)
{
    for (uint32_t i = 1; i <= RADIO_PLACES_MAX; i++)
        radio_note(table, &(struct whereabouts){radio_id(i, scattered), slot_id(2 + i % repeaters, 0), 0, i});
}

static uint32_t count_radios_kept(const struct radio_table *table, uint32_t repeaters, bool scattered)
{
    uint32_t kept = 0;
    struct whereabouts where;
    for (uint32_t i = 1; i <= RADIO_PLACES_MAX; i++) {
        if (radio_find(table, radio_id(i, scattered), &where) && where.slot == slot_id(2 + i % repeaters, 0))
            kept++;
    }
    return kept;
}

TEST(the_radio_table_keeps_all_of_500000_radios)
{
    struct radio_table *table = new_radio_table();
    GRand *random = seeded(3);
    for (unsigned round = 0; round < 8; round++) {
        bool scattered = round & 1;
        uint32_t repeaters = round & 2 ? REPEATERS_MAX : 1;
        memset(table, 0, sizeof(*table));
        for (size_t i = 0; i < COUNT_OF(table->key.words); i++)
            table->key.words[i] = (uint64_t)g_rand_int(random) << 32 | g_rand_int(random);
        note_radios(table, repeaters, scattered);
        CHECK_EQUAL(count_radios_kept(table, repeaters, scattered), 500000);
        uint32_t listed = 0;
        struct whereabouts where;
        for (uint32_t cursor = 0; radio_next(table, &cursor, &where);)
            listed++;
        CHECK_EQUAL(listed, 500000);
    }
}

TEST(a_radio_that_two_workers_entered_at_once_moves_in_both_entries)
{
    struct radio_table *table = new_radio_table();
    struct whereabouts where;
    uint32_t cursor = 0;
    radio_note(table, &(struct whereabouts){111, slot_id(1, 0), 0, 1});
    CHECK(radio_next(table, &cursor, &where));
    struct radio_entry *first = &table->entries[cursor - 1];
    first[1] = first[0];
    CHECK(radio_note(table, &(struct whereabouts){111, slot_id(2, 0), 0, 2}));
    first->place ^= 1ULL << 63; /* Another radio takes the first entry. */
    CHECK(radio_find(table, 111, &where));
    CHECK_EQUAL(where.slot, slot_id(2, 0));
}

TEST(a_full_radio_table_forgets_the_oldest)
{
    struct radio_table *table = new_radio_table();
    struct whereabouts where;
    for (uint32_t radio = 1; radio <= 2 * RADIO_ENTRIES; radio++)
        radio_note(table, &(struct whereabouts){radio, slot_id(1, radio % 2), 0, radio});
    for (uint32_t back = 0; back < 10000; back++)
        CHECK(radio_find(table, 2 * RADIO_ENTRIES - back, &where) &&
              slot_number(where.slot) == where.radio % 2);
    CHECK(!radio_find(table, 1, &where));
}

static void send_endless_radio_ids(struct radio_table *table)
{
    for (uint32_t radio = RADIO_PLACES_MAX + 1; radio <= RADIO_PLACES_MAX + 3 * RADIO_ENTRIES / 2; radio++)
        radio_note(table, &(struct whereabouts){radio, slot_id(1, radio % 2), 0, radio});
}

TEST(a_repeater_that_sends_endless_radio_ids_pushes_out_only_its_own)
{
    struct radio_table *table = new_radio_table();
    note_radios(table, 100, false);
    send_endless_radio_ids(table);
    CHECK_EQUAL(count_radios_kept(table, 100, false), RADIO_PLACES_MAX);
}

TEST(a_repeater_that_has_filled_the_radio_table_gives_way_to_all_others)
{
    struct radio_table *table = new_radio_table();
    send_endless_radio_ids(table);
    note_radios(table, 100, false);
    CHECK_EQUAL(count_radios_kept(table, 100, false), RADIO_PLACES_MAX);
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

TEST(every_stamper_writes_mixed_forms_as_the_slow_path_does)
{
    const struct stamper *choices;
    struct hub_address hub = {0xc6336401, {1, 2, 3, 4}};
    const uint8_t mac[] = {2, 0, 0, 0, 0, 1};
    struct stamp stamp;
    GRand *random = seeded(3);
    stamp_init(&stamp, mac, &hub);
    for (size_t count = stamp_choices(&choices), i = 0; i < 100000; i++) {
        struct packet packet;
        uint8_t dmrd[DMRD_LENGTH], want[128], got[128], *buffer = got;
        uint16_t length;
        uint32_t id = g_rand_int(random);
        bool is_dmrd = g_rand_boolean(random);
        memset(packet.bytes, (int)i, sizeof(packet));
        memset(dmrd, (int)~i, sizeof(dmrd));
        put_be32(dmrd + DMRD_ID, 0);
        stamp_load(&stamp, &packet);
        stamp_load_dmrd(&stamp, dmrd);
        memcpy(dmrd + DMRD_ID, &id, sizeof(id));

        struct frame_ends ends = {
            mac, {.mac = {2, (uint8_t)i}}, {hub.address, is_dmrd ? 4 : 2}, {g_rand_int(random), (uint16_t)i}};
        size_t wanted = is_dmrd ? frame_build(want, &ends, dmrd, DMRD_LENGTH)
                                : frame_build(want, &ends, packet.bytes, SVC_LENGTH);
        struct slot_out out = {
            7, {.address = htonl(ends.to.address), .port = htons(ends.to.port)}, ends.link};
        out.link.flags = LINK_READY | (is_dmrd ? LINK_DMRD : 0);
        memcpy(&out.path.ip_checksum, want + FRAME_IP + IP4_CHECKSUM, 2);
        size_t done = choices[i % count].run_mixed(
            &stamp, &(struct stamp_listeners){&out, &id, &(uint64_t){0}, 1, 7}, &buffer, &length);
        if (done != 1 || length != wanted || memcmp(got, want, wanted) != 0)
            CHECK_THAT(false, "%s differs in round %zu", choices[i % count].name, i);
    }
    check_passed();
}

TEST(text_from_outside_cannot_drive_a_terminal)
{
    char text[] = "ok é\033[2J\n\xc2\x9b\xe2\x80\xae\xff\xc0\xaf"; // NOLINT(misc-misleading-bidirectional):
                                                                   // that is the test
    text_make_safe(text);
    CHECK_TEXT(text, "ok é?[2J?????????");
}
