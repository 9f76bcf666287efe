/*
 * Slowing down whoever guesses keys. Failures count for one ID at one address, so that a client with a wrong
 * password keeps nobody else out. An address that tries many IDs is limited as a whole.
 */
#include "base/fair_table.h"
#include "base/pace.h"
#include "control/protocols/homebrew/internal.h"

#define LONGEST_WAIT MINUTE
#define FORGOTTEN_AFTER (10 * MINUTE)
#define ADDRESS_INTERVAL SECOND /* An address may fail this often, after its first few minutes' worth. */
#define ADDRESS_BURST (4 * MINUTE)

enum { FREE_FAILURES = 3, DOUBLINGS_MAX = 6, REMEMBERED_MAX = 65536, REMEMBERED_PER_ADDRESS = 512 };

/* No client has this ID, so it stands for the whole address. */
enum { ANY_ID = 0 };

struct failures {
    unsigned count;
    uint64_t until; /* The end of the wait. For a whole address it is the state of a rate limit. */
};

struct fair_table *backoff_new(void)
{
    return fair_table_new(REMEMBERED_MAX, REMEMBERED_PER_ADDRESS, g_free);
}

static gpointer key_of(const struct master *master, uint32_t address, uint32_t id)
{
    return hub_key(master->hub, (uint64_t)address << 32 | id);
}

bool backoff_must_wait(const struct master *master, uint32_t address, uint32_t id)
{
    const struct failures *own = fair_table_find(master->failures, key_of(master, address, id));
    const struct failures *all = fair_table_find(master->failures, key_of(master, address, ANY_ID));
    uint64_t now = hub_now(master->hub);
    return (own && now < own->until) || (all && all->until > now + ADDRESS_BURST);
}

static struct failures *find_or_add(struct master *master, uint32_t address, uint32_t id)
{
    gpointer key = key_of(master, address, id);
    struct failures *failures = fair_table_find(master->failures, key);
    if (failures) {
        fair_table_renew(master->failures, key);
        return failures;
    }
    failures = g_new0(struct failures, 1);
    fair_table_add(master->failures, key, hub_key(master->hub, address), failures);
    return failures;
}

void backoff_note_failure(struct master *master, uint32_t address, uint32_t id)
{
    uint64_t now = hub_now(master->hub);
    pace_allows(&find_or_add(master, address, ANY_ID)->until, now, ADDRESS_INTERVAL, ADDRESS_BURST);

    struct failures *own = find_or_add(master, address, id);
    if (elapsed(now, own->until) > FORGOTTEN_AFTER)
        own->count = 0;
    own->until = now;
    if (++own->count >= FREE_FAILURES)
        own->until += MIN(SECOND << MIN(own->count - FREE_FAILURES, DOUBLINGS_MAX), LONGEST_WAIT);
}

void backoff_forget(struct master *master, uint32_t address, uint32_t id)
{
    fair_table_remove(master->failures, key_of(master, address, id));
}
