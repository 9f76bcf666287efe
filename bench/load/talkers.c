#include "bench/load/talkers.h"

#include "wire/dmr/block.h"

enum { HEADERS = 3, COLOUR = 1, DATA_BLOCKS = 6, FORMAT_UNCONFIRMED = 0x02, FULL_MESSAGE = 0x80 };

/* The packets of a talkgroup's calls are coded once. Sending one adds only its number and what it says. */
struct talker {
    struct slave *slave;
    uint32_t sequence;
    struct packet voice[SUPERFRAME_BURSTS], sync, header, terminator;
    struct packet data_sync, data_header, block;
};

struct lane {
    uint64_t next_call; /* The beat at which it may start. */
    uint32_t talkgroup;
    unsigned step, steps; /* The call takes `steps` beats. The lane is idle once `step` has reached that. */
    bool is_data, has_played;
};

struct talkers {
    const struct load_plan *plan;
    struct checker *checker;
    struct talker *talkers;
    struct lane *lanes;
    uint32_t *idle; /* A ring of the idle talkgroups. */
    uint64_t idle_taken, idle_added;
    uint64_t beats, calls;
    unsigned data_credit; /* Each call adds the plan's share of data, and a data call takes 100. */
};

static void compose_talker(struct talker *talker, uint32_t source, uint32_t talkgroup)
{
    struct stream stream = {lc_make(true, source, talkgroup, 0), 0, COLOUR};
    uint8_t header[BLOCK_LENGTH] = {DATA_HEADER_GROUP | FORMAT_UNCONFIRMED};
    uint8_t block[BLOCK_LENGTH] = {0};
    for (unsigned position = 0; position < SUPERFRAME_BURSTS; position++)
        compose_voice(&talker->voice[position], &stream, position, silent_burst, &stream.lc);
    compose_sync(&talker->sync, &stream, UNIT_VOICE_LC, stream.lc.bytes, LC_LENGTH);
    compose_header(&talker->header, &stream);
    compose_terminator(&talker->terminator, &stream);

    put_be24(header + DATA_HEADER_DESTINATION, talkgroup);
    put_be24(header + DATA_HEADER_SOURCE, source);
    header[DATA_HEADER_BLOCKS] = FULL_MESSAGE | DATA_BLOCKS;
    compose_sync(&talker->data_sync, &stream, UNIT_DATA_HEADER, header, BLOCK_CRC);
    compose_block(&talker->data_header, &stream, PACKET_DATA_HEADER, header);
    compose_block(&talker->block, &stream, PACKET_RATE_12, block);
}

struct talkers *talkers_new(const struct load_plan *plan, struct sim *sim, struct checker *checker)
{
    guint count = plan->talkgroups->len;
    struct talkers *self = g_new(struct talkers, 1);
    *self = (struct talkers){plan, checker, g_new0(struct talker, count), g_new0(struct lane, count),
                             g_new0(uint32_t, count)};
    for (guint i = 0; i < count; i++) {
        self->talkers[i].slave = sim_slave(sim, load_talkgroup(plan, i)->first);
        compose_talker(&self->talkers[i], LOAD_FIRST_RADIO + i, plan->first_talkgroup + i);
    }
    return self;
}

void talkers_free(struct talkers *talkers)
{
    g_free(talkers->talkers);
    g_free(talkers->lanes);
    g_free(talkers->idle);
    g_free(talkers);
}

void talkers_begin(struct talkers *talkers, unsigned lanes, uint64_t beats)
{
    /* The talkgroups are shuffled, alike in every trial, so that a small load has all of their sizes. */
    guint count = talkers->plan->talkgroups->len;
    g_autoptr(GRand) random = g_rand_new_with_seed(count);
    for (guint i = 0; i < count; i++) {
        gint32 place = g_rand_int_range(random, 0, (gint32)i + 1);
        talkers->idle[i] = talkers->idle[place];
        talkers->idle[place] = i;
    }
    talkers->idle_taken = talkers->calls = 0;
    talkers->idle_added = count;
    talkers->beats = beats;

    /* The lanes start at different beats, or all would send their sync packets together. */
    for (unsigned i = 0; i < lanes; i++)
        talkers->lanes[i] = (struct lane){.next_call = i % SUPERFRAME_BURSTS};
}

static bool start_call(struct talkers *self, struct lane *lane, uint64_t beat)
{
    const struct load_plan *plan = self->plan;
    uint64_t room = elapsed(self->beats, beat + HEADERS + 1) / SUPERFRAME_BURSTS;
    if (beat < lane->next_call || !room)
        return false;

    /* The first calls are cut to different lengths, so that the later ones do not all start together. */
    uint64_t superframes = plan->superframes;
    if (!lane->has_played)
        superframes -= (uint64_t)(lane - self->lanes) % plan->superframes;
    lane->steps = HEADERS + (unsigned)MIN(superframes, room) * SUPERFRAME_BURSTS + 1;
    self->data_credit += plan->data_percent;
    lane->is_data = self->data_credit >= 100;
    if (lane->is_data) {
        self->data_credit -= 100;
        lane->steps = 1 + DATA_BLOCKS;
    }
    lane->step = 0;
    lane->has_played = true;
    lane->talkgroup = self->idle[self->idle_taken++ % plan->talkgroups->len];

    /* A master that paces needs its delay again to finish the call. */
    lane->next_call = beat + lane->steps + plan->pacing / BURST_INTERVAL_US;
    self->calls++;
    return true;
}

static void send_numbered(struct talker *talker, struct packet *packet)
{
    put_le32(packet->bytes + SVC_SEQUENCE, ++talker->sequence);
    slave_send_packet(talker->slave, packet);
}

static void send_marked(struct talkers *self, const struct lane *lane, struct packet *packet, uint64_t now)
{
    checker_mark(self->checker, lane->talkgroup, packet, now);
    send_numbered(&self->talkers[lane->talkgroup], packet);
}

void talkers_play(struct talkers *talkers, unsigned lane_number, uint64_t beat, uint64_t now)
{
    struct lane *lane = &talkers->lanes[lane_number];
    if (lane->step == lane->steps && !start_call(talkers, lane, beat))
        return;
    struct talker *talker = &talkers->talkers[lane->talkgroup];
    unsigned step = lane->step++;
    if (lane->is_data && step == 0) {
        slave_send_packet(talker->slave, &talker->data_sync);
        send_numbered(talker, &talker->data_header);
    } else if (lane->is_data) {
        send_marked(talkers, lane, &talker->block, now);
    } else if (step < HEADERS) {
        slave_send_packet(talker->slave, &talker->sync);
        send_numbered(talker, &talker->header);
    } else if (lane->step == lane->steps) {
        send_numbered(talker, &talker->terminator);
    } else {
        struct packet *burst = &talker->voice[(step - HEADERS) % SUPERFRAME_BURSTS];
        if (packet_type(burst) == PACKET_VOICE_E)
            slave_send_packet(talker->slave, &talker->sync);
        send_marked(talkers, lane, burst, now);
    }
    if (lane->step == lane->steps)
        talkers->idle[talkers->idle_added++ % talkers->plan->talkgroups->len] = lane->talkgroup;
}

void talkers_cut(struct talkers *talkers, unsigned lane_number)
{
    struct lane *lane = &talkers->lanes[lane_number];
    struct talker *talker = &talkers->talkers[lane->talkgroup];
    if (lane->step < lane->steps && !lane->is_data)
        send_numbered(talker, &talker->terminator);
    lane->step = lane->steps;
}

uint64_t talkers_calls(const struct talkers *talkers)
{
    return talkers->calls;
}
