#include "bench/load/checker.h"

#include "base/hash.h"
#include "wire/dmr/speech.h"

/* The top bit of a speech frame stays clear, since the highest pitches stand for silence and tones. */
#define SERIAL_MASK ((1ULL << (SPEECH_BITS - 1)) - 1)
#define NO_TALKGROUP UINT32_MAX

enum { RECORDS = 1 << 19, WINDOW = 64, MIDDLE_FIRST_BYTE = 13, MIDDLE_LAST_BYTE = 19 };

/* Delays are counted in buckets, of which each doubling has 16. */
enum { STEP_BITS = 4, STEPS = 1 << STEP_BITS, BUCKETS = 64 * STEPS };

struct record {
    uint64_t serial, time;
    uint64_t ordinal; /* It counts the bursts of one talkgroup. */
    uint32_t talkgroup;
    uint8_t type;
    uint8_t burst[BURST_LENGTH];
};

struct listener {
    uint64_t latest; /* The highest ordinal that it has heard. */
    uint64_t heard;  /* Bit N says whether it has heard the ordinal `latest` - N. */
    uint32_t talkgroup;
};

enum finding { FOUND_NO_CALL, FOUND_IGNORED, FOUND_DAMAGE, FOUND_SIGNALLING, FOUND_BURST };

/* What a payload is, whoever it came to. */
struct reading {
    enum finding finding;
    uint32_t talkgroup;
    uint64_t ordinal, time;
};

struct checker {
    const struct load_plan *plan;
    struct listener *listeners;
    uint64_t latest_allowed;
    struct copy_counts counts;
    uint64_t last_arrival, longest_delay;

    /* The copies of one packet mostly come together, so the last payload is kept with its reading. */
    struct reading reading;
    size_t read_length;
    uint8_t read_payload[SVC_LENGTH];

    struct record *records;
    uint64_t *ordinals; /* There is one for each talkgroup. */
    uint64_t first_serial, next_serial;
    struct hash_key secret; /* It makes the speech of each run different. */
    struct ipsc_key key;
    uint64_t delays[BUCKETS];
};

static uint64_t random_word(void)
{
    return (uint64_t)g_random_int() << 32 | g_random_int();
}

struct checker *checker_new(const struct load_plan *plan)
{
    struct checker *self = g_new0(struct checker, 1);
    self->plan = plan;
    self->latest_allowed = plan->pacing + plan->deadline;
    self->listeners = g_new0(struct listener, plan->repeaters);
    self->ordinals = g_new0(uint64_t, plan->talkgroups->len);
    self->secret = (struct hash_key){{random_word(), random_word()}};

    /* Writing every record now keeps page faults out of the trials. */
    self->records = g_new(struct record, RECORDS);
    memset(self->records, 0xff, RECORDS * sizeof(struct record));
    if (plan->protocol == LOAD_IPSC)
        ipsc_key_read(plan->key, &self->key);
    for (guint index = 0; index < plan->talkgroups->len; index++) {
        const struct load_talkgroup *talkgroup = load_talkgroup(plan, index);
        self->listeners[talkgroup->first].talkgroup = NO_TALKGROUP;
        for (uint32_t i = 1; i < talkgroup->size; i++)
            self->listeners[talkgroup->first + i].talkgroup = index;
    }
    return self;
}

void checker_free(struct checker *checker)
{
    g_free(checker->listeners);
    g_free(checker->ordinals);
    g_free(checker->records);
    g_free(checker);
}

void checker_restart(struct checker *checker)
{
    checker->first_serial = checker->next_serial;
    checker->counts = (struct copy_counts){0};
    checker->read_length = 0;
    checker->last_arrival = checker->longest_delay = 0;
    memset(checker->delays, 0, sizeof(checker->delays));
}

/* Doing this twice gives the number back. */
static uint64_t scramble(const struct checker *self, uint64_t number)
{
    return (number ^ self->secret.words[0]) & SERIAL_MASK;
}

static void write_speech(uint8_t burst[BURST_LENGTH], const uint64_t frames[SPEECH_FRAMES])
{
    uint8_t speech[BURST_LENGTH];
    speech_code_burst(speech, frames);
    speech[MIDDLE_FIRST_BYTE] |= burst[MIDDLE_FIRST_BYTE] & 0x0f;
    speech[MIDDLE_LAST_BYTE] |= burst[MIDDLE_LAST_BYTE] & 0xf0;
    memcpy(burst, speech, MIDDLE_FIRST_BYTE + 1);
    memcpy(burst + MIDDLE_LAST_BYTE, speech + MIDDLE_LAST_BYTE, BURST_LENGTH - MIDDLE_LAST_BYTE);
}

void checker_mark(struct checker *checker, uint32_t talkgroup, struct packet *packet, uint64_t now)
{
    uint64_t serial = checker->next_serial++;
    uint64_t mark = scramble(checker, serial);
    uint64_t noise = hash_word(&checker->secret, serial);
    struct record *record = &checker->records[serial % RECORDS];
    *record = (struct record){serial, now, ++checker->ordinals[talkgroup], talkgroup, packet_type(packet)};
    packet_read_burst(packet, record->burst);
    if (packet_is_voice_burst(packet)) {
        write_speech(record->burst, (const uint64_t[]){mark, noise & SERIAL_MASK, noise >> 16});
    } else {
        uint8_t block[BLOCK_LENGTH];
        put_be32(block, (uint32_t)(mark >> 32));
        put_be32(block + 4, (uint32_t)mark);
        put_be32(block + 8, (uint32_t)noise);
        burst_write_block(record->burst, block);
    }
    packet_write_burst(packet, record->burst);
    checker->counts.expected += load_talkgroup(checker->plan, talkgroup)->size - 1;
}

static uint64_t mark_of(const struct dmrd *copy)
{
    uint8_t block[BLOCK_LENGTH];
    if (copy->type >= PACKET_VOICE_A)
        return speech_decode_frame(copy->burst);
    burst_read_block(copy->burst, block);
    return (uint64_t)get_be32(block) << 32 | get_be32(block + 4);
}

static const struct record *record_of(const struct checker *self, uint64_t mark)
{
    uint64_t serial = scramble(self, mark);
    const struct record *record = &self->records[serial % RECORDS];
    return record->serial == serial ? record : NULL;
}

static struct reading read_copy(const struct checker *self, const struct dmrd *copy)
{
    /* The call of a radio that is not ours is the master's own business, such as an announcement. */
    uint32_t talkgroup = copy->source - LOAD_FIRST_RADIO;
    if (talkgroup >= self->plan->talkgroups->len)
        return (struct reading){FOUND_IGNORED};
    if (copy->slot != 0 || copy->private || copy->destination != self->plan->first_talkgroup + talkgroup)
        return (struct reading){FOUND_DAMAGE};
    if (copy->type != PACKET_RATE_12 && (copy->type < PACKET_VOICE_A || copy->type > PACKET_VOICE_F))
        return (struct reading){FOUND_SIGNALLING, talkgroup};

    uint64_t mark = mark_of(copy);
    if (mark == SPEECH_SILENCE)
        return (struct reading){FOUND_SIGNALLING, talkgroup};
    if (scramble(self, mark) < self->first_serial)
        return (struct reading){FOUND_IGNORED};
    const struct record *record = record_of(self, mark);
    if (!record || record->talkgroup != talkgroup || record->type != copy->type ||
        memcmp(record->burst, copy->burst, BURST_LENGTH) != 0)
        return (struct reading){FOUND_DAMAGE};
    return (struct reading){FOUND_BURST, talkgroup, record->ordinal, record->time};
}

static struct reading read_msc(const struct checker *self, const uint8_t *payload, size_t length)
{
    const struct packet *packet = (const struct packet *)payload;
    if (length != SVC_LENGTH)
        return (struct reading){FOUND_NO_CALL};
    if (check_service_body(payload, payload + length) != VERDICT_SERVICE)
        return (struct reading){FOUND_DAMAGE};
    if (!packet_is_traffic(packet))
        return (struct reading){FOUND_IGNORED};
    struct dmrd copy = dmrd_of_packet(packet);
    return read_copy(self, &copy);
}

static struct reading read_homebrew(const struct checker *self, const uint8_t *payload, size_t length)
{
    struct dmrd copy;
    if (check_homebrew(payload, payload + length, (uint32_t)length) != VERDICT_DMRD)
        return (struct reading){FOUND_NO_CALL};
    if (!dmrd_read(payload, length, &copy))
        return (struct reading){FOUND_DAMAGE};
    return read_copy(self, &copy);
}

static struct reading read_ipsc(const struct checker *self, const uint8_t *payload, size_t length)
{
    struct ipsc_call_packet packet;
    struct ipsc_content *content = &packet.content;
    if (check_ipsc(payload, payload + length, (uint32_t)length) != VERDICT_IPSC_CALL)
        return (struct reading){FOUND_NO_CALL};
    length = ipsc_check_signature(&self->key, payload, length);
    if (length < IPSC_CALL_LENGTH_MIN)
        return (struct reading){FOUND_DAMAGE};
    ipsc_read_call(payload, length, &packet);
    if (packet.shape == IPSC_UNUSABLE)
        return (struct reading){FOUND_DAMAGE};
    if (packet.shape == IPSC_NO_BURST)
        return (struct reading){FOUND_IGNORED};

    if (packet.shape == IPSC_UNNAMED)
        content->type = PACKET_VOICE_B;
    struct dmrd copy = {lc_source(&content->lc), lc_destination(&content->lc), .type = content->type,
                        .slot = packet.slot, .private = !lc_is_group(&content->lc)};
    ipsc_content_to_burst(content, copy.burst);

    /* Most voice bursts do not say which of the six they are, so the record has to tell. */
    if (packet.shape == IPSC_UNNAMED) {
        const struct record *record = record_of(self, mark_of(&copy));
        if (record && record->type > PACKET_VOICE_A)
            copy.type = content->type = record->type;
        ipsc_content_to_burst(content, copy.burst);
    }
    return read_copy(self, &copy);
}

/* A Homebrew master may give each client its own ID, sequence number and stream, so those are left out. */
HOT_INLINE bool was_just_read(const struct checker *self, const uint8_t *payload, size_t length)
{
    const uint8_t *last = self->read_payload;
    if (length != self->read_length)
        return false;
    if (self->plan->protocol == LOAD_MSC && length == SVC_LENGTH) {
        uint64_t difference = 0;
#pragma GCC unroll 9
        for (size_t i = 0; i < SVC_LENGTH; i += sizeof(uint64_t))
            difference |= get_word(payload + i) ^ get_word(last + i);
        return !difference;
    }
    return self->plan->protocol == LOAD_HOMEBREW && length >= DMRD_SHORT_LENGTH &&
           !memcmp(payload, last, HOMEBREW_WORD_LENGTH) && payload[DMRD_FLAGS] == last[DMRD_FLAGS] &&
           !memcmp(payload + DMRD_SOURCE, last + DMRD_SOURCE, DMRD_ID - DMRD_SOURCE) &&
           !memcmp(payload + DMRD_BURST, last + DMRD_BURST, BURST_LENGTH);
}

__attribute__((noinline)) static void read_anew(struct checker *self, const uint8_t *payload, size_t length)
{
    if (self->plan->protocol == LOAD_MSC)
        self->reading = read_msc(self, payload, length);
    else if (self->plan->protocol == LOAD_HOMEBREW)
        self->reading = read_homebrew(self, payload, length);
    else
        self->reading = read_ipsc(self, payload, length);
    self->read_length = 0;
    if (length <= sizeof(self->read_payload)) {
        self->read_length = length;
        memcpy(self->read_payload, payload, length);
    }
}

HOT_INLINE unsigned bucket_of(uint64_t delay)
{
    unsigned shift = 63 - STEP_BITS - (unsigned)__builtin_clzll(delay | STEPS);
    return shift * STEPS + (unsigned)(delay >> shift);
}

static uint64_t top_of_bucket(unsigned bucket)
{
    unsigned shift = MAX(bucket / STEPS, 1) - 1;
    return ((uint64_t)(bucket - shift * STEPS + 1) << shift) - 1;
}

/* Returns false for a copy that the listener has had already, or that is too old for it to tell. */
HOT_INLINE bool note_order(struct checker *self, struct listener *listener, uint64_t ordinal)
{
    if (LIKELY(ordinal > listener->latest)) {
        uint64_t step = ordinal - listener->latest;
        listener->heard = step < WINDOW ? listener->heard << step | 1 : 1;
        listener->latest = ordinal;
        return true;
    }
    uint64_t age = listener->latest - ordinal;
    if (age < WINDOW && listener->heard >> age & 1) {
        self->counts.duplicated++;
        return false;
    }
    self->counts.reordered++;
    if (age >= WINDOW)
        return false;
    listener->heard |= 1ULL << age;
    return true;
}

bool checker_take(struct checker *checker, uint32_t repeater, const uint8_t *payload, size_t length,
                  uint64_t now)
{
    const struct reading *reading = &checker->reading;
    struct listener *listener = &checker->listeners[repeater];
    if (!was_just_read(checker, payload, length))
        read_anew(checker, payload, length);
    if (UNLIKELY(reading->finding < FOUND_SIGNALLING)) {
        checker->counts.damaged += reading->finding == FOUND_DAMAGE;
        return reading->finding != FOUND_NO_CALL;
    }
    if (UNLIKELY(listener->talkgroup != reading->talkgroup)) {
        checker->counts.misdelivered++;
    } else if (reading->finding == FOUND_SIGNALLING) {
        checker->counts.other++;
    } else if (note_order(checker, listener, reading->ordinal)) {
        uint64_t delay = elapsed(now, reading->time);
        checker->counts.arrived++;
        checker->counts.late += delay > checker->latest_allowed;
        checker->delays[bucket_of(delay)]++;
        checker->longest_delay = MAX(checker->longest_delay, delay);
        checker->last_arrival = now;
    }
    return true;
}

struct copy_counts checker_counts(const struct checker *checker)
{
    struct copy_counts counts = checker->counts;
    counts.missing = counts.expected - counts.arrived;
    return counts;
}

uint64_t checker_delay(const struct checker *checker, double share)
{
    uint64_t within = 0;
    for (unsigned bucket = 0; bucket < BUCKETS; bucket++) {
        within += checker->delays[bucket];
        if (within && (double)within >= share * (double)checker->counts.arrived)
            return MIN(top_of_bucket(bucket), checker->longest_delay);
    }
    return 0;
}

uint64_t checker_last_arrival(const struct checker *checker)
{
    return checker->last_arrival;
}

uint64_t copy_faults(const struct copy_counts *counts)
{
    uint64_t sum = 0;
#define X(name, meaning) sum += counts->name;
    COPY_FAULTS(X)
#undef X
    return sum;
}
