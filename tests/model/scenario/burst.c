#include "tests/model/scenario/burst.h"

enum { HEADERS = 3, SUPERFRAME = 6, SYNC_BEFORE_POSITION = 4, TICKS_PER_BURST = 3, WORDS_PER_CALL = 64 };

struct composer {
    GArray *bursts;
    struct burst next;
    uint32_t *number;
};

static void add(struct composer *composer, enum burst_kind kind)
{
    composer->next.kind = kind;
    composer->next.number = is_sync(&composer->next) ? 0 : (*composer->number)++;
    g_array_append_val(composer->bursts, composer->next);
}

static void add_voice(struct composer *composer, const struct speech_plan *plan)
{
    for (unsigned i = 0; i < HEADERS; i++) {
        if (plan->syncs)
            add(composer, VOICE_SYNC);
        add(composer, HEADER);
    }
    for (unsigned i = 0; i < plan->length; i++) {
        composer->next.position = i % SUPERFRAME;
        composer->next.words = i < plan->silent_bursts ? SILENCE : plan->words * WORDS_PER_CALL + i;
        if (plan->syncs && composer->next.position == SYNC_BEFORE_POSITION)
            add(composer, VOICE_SYNC);
        add(composer, SPEECH);
    }
}

static void add_text(struct composer *composer, const struct speech_plan *plan)
{
    for (unsigned left = plan->preambles; left > 0; left--) {
        composer->next.blocks = plan->length + left;
        add(composer, PREAMBLE);
    }
    composer->next.blocks = plan->length;
    if (plan->syncs)
        add(composer, DATA_SYNC);
    add(composer, DATA_HEAD);
    for (unsigned i = 0; i < plan->length; i++) {
        composer->next.words = plan->words * WORDS_PER_CALL + i;
        add(composer, BLOCK);
    }
}

GArray *bursts_of_plan(const struct speech_plan *plan, unsigned slot, uint32_t *number)
{
    struct composer composer = {
        g_array_new(false, false, sizeof(struct burst)),
        {.slot = slot,
         .source = plan->source,
         .destination = plan->destination,
         .group = plan->group,
         .emergency = plan->emergency || plan->content == ALARM,
         .words = plan->words},
        number,
    };
    if (plan->content == VOICE)
        add_voice(&composer, plan);
    else if (plan->content == TEXT)
        add_text(&composer, plan);
    else
        add(&composer, plan->content == ALARM ? ALARM_CSBK : PLAIN_CSBK);
    if (plan->terminator)
        add(&composer, TERMINATOR);
    return composer.bursts;
}

static int compare_ticks(const void *left, const void *right)
{
    const struct timed_burst *one = left;
    const struct timed_burst *other = right;
    return (one->tick > other->tick) - (one->tick < other->tick);
}

GArray *bursts_through_link(const GArray *bursts, const struct faults *faults, unsigned tick)
{
    GArray *timed = g_array_new(false, false, sizeof(struct timed_burst));
    unsigned count = 1;
    for (guint i = 0; i < bursts->len; i++) {
        struct timed_burst next = {tick + (count - 1) * TICKS_PER_BURST, count - 1,
                                   g_array_index(bursts, struct burst, i)};
        bool lost =
            faults->lost_from && count >= faults->lost_from && count < faults->lost_from + faults->lost_count;
        bool late = count == faults->late;
        bool repeated = count == faults->repeated && !late && !is_sync(&next.burst);
        if (!is_sync(&next.burst))
            count++;
        if (lost || (late && is_sync(&next.burst)))
            continue;
        if (late)
            next.tick += faults->late_ticks;
        g_array_append_val(timed, next);
        next.tick += faults->repeat_ticks;
        if (repeated)
            g_array_append_val(timed, next);
    }
    g_array_sort(timed, compare_ticks); /* which is stable */
    return timed;
}
