/* Which site a repeater belongs to, by its protocol, its address and its ID. */
#include "base/text.h"
#include "config/keys.h"

/* A hotspot adds two digits to the seven of its owner's ID. */
enum { HOTSPOT_ID_MIN = 100000000, HOTSPOT_ID_MAX = 999999999, HOTSPOT_SUFFIXES = 100 };

/*
 * One block of a site's addresses, with one range of its IDs. A site with no addresses claims the block of
 * all addresses, and one with no IDs the range of all IDs from 0.
 */
struct site_claim {
    uint32_t prefix, address, protocol;
    uint32_t first_id, last_id;
    uint32_t around; /* How many places before this one the next wider claim around its IDs is, or 0. */
    bool is_of_host; /* The address is one that a host name has now. */
    const struct site *site;
};

GArray *claims_new(void)
{
    return g_array_new(false, false, sizeof(struct site_claim));
}

static int compare_numbers(uint32_t a, uint32_t b)
{
    return (a > b) - (a < b);
}

static int compare_blocks(const struct site_claim *a, const struct site_claim *b)
{
    if (a->prefix != b->prefix)
        return compare_numbers(a->prefix, b->prefix);
    if (a->address != b->address)
        return compare_numbers(a->address, b->address);
    return compare_numbers(a->protocol, b->protocol);
}

/* A range of IDs comes before those that lie within it. */
static int compare_claims(const void *left, const void *right)
{
    const struct site_claim *a = left;
    const struct site_claim *b = right;
    if (compare_blocks(a, b))
        return compare_blocks(a, b);
    if (a->first_id != b->first_id)
        return compare_numbers(a->first_id, b->first_id);
    return compare_numbers(b->last_id, a->last_id);
}

/* Of two equal claims the later counts, and that must be the one that is written as an address. */
static int order_claims(const void *left, const void *right)
{
    const struct site_claim *a = left;
    const struct site_claim *b = right;
    if (compare_claims(a, b))
        return compare_claims(a, b);
    return b->is_of_host - a->is_of_host;
}

static void claim_block(struct config *config, const struct site *site, uint32_t address, uint32_t prefix,
                        bool is_of_host)
{
    struct site_claim claim = {.prefix = prefix,
                               .address = address,
                               .protocol = site->protocol,
                               .last_id = UINT32_MAX,
                               .is_of_host = is_of_host,
                               .site = site};
    config->prefixes |= 1ULL << prefix;
    if (!site->ids.count)
        g_array_append_val(config->claims, claim);
    for (uint32_t i = 0; i < site->ids.count; i++) {
        claim.first_id = site->ids.items[i].first;
        claim.last_id = site->ids.items[i].last;
        g_array_append_val(config->claims, claim);
    }
}

void claims_add(struct config *config, const struct site *site)
{
    if (site->section != SECTION_SITE)
        return;
    if (!site->addresses.count && !site->hosts)
        claim_block(config, site, 0, 0, false);
    for (uint32_t i = 0; i < site->addresses.count; i++) {
        struct id_range block = site->addresses.items[i];
        claim_block(config, site, block.first, 32 - block_bits(block.first, block.last),
                    block.value == BLOCK_OF_HOST);
    }
    if (site->protocol == PROTOCOL_MSC)
        ranges_add_all(&config->addresses, &site->addresses, 0, 0);
}

/* Goes outwards from `claim`, which starts at `id` or below, to the narrowest claim that has the ID. */
static const struct site_claim *narrowest_with(const struct site_claim *claim, uint32_t id)
{
    while (claim->last_id < id) {
        if (!claim->around)
            return NULL;
        claim -= claim->around;
    }
    return claim;
}

static bool report_clash(const struct config *config, const struct site_claim *claim,
                         const struct site_claim *other, struct error *error)
{
    struct line_text where = config_line_text(config, other->site->heading.line);
    if (!claim->first_id && claim->site->addresses.count)
        return FAIL(error,
                    "address: [site %s] and [site %s] on %s both match %s/%u; give each its own "
                    "`id`, or join them",
                    claim->site->name, other->site->name, where.text, address_text(claim->address).text,
                    claim->prefix);
    if (!claim->first_id)
        return FAIL(error,
                    "id: [site %s] and [site %s] on %s both match any ID at any address; give each its "
                    "own `id`, or join them",
                    claim->site->name, other->site->name, where.text);
    return FAIL(error,
                "id: [site %s] and [site %s] on %s both match ID %u at the same addresses, and neither "
                "is the more "
                "specific; give each its own `id`, or join them",
                claim->site->name, other->site->name, where.text, claim->first_id);
}

/* What a host name stands for is not in the operator's hands, so it cannot make the config wrong. */
void claims_settle(struct config *config)
{
    g_array_sort(config->claims, order_claims);
    for (guint i = 1; i < config->claims->len; i++) {
        struct site_claim *claim = &g_array_index(config->claims, struct site_claim, i);
        if (compare_blocks(claim - 1, claim))
            continue;
        const struct site_claim *outer = narrowest_with(claim - 1, claim->first_id);
        if (!outer)
            continue;
        claim->around = (uint32_t)(claim - outer);
        bool clashes = outer->last_id < claim->last_id || !compare_claims(outer, claim);
        if (!clashes || outer->site == claim->site)
            continue;
        struct error error;
        report_clash(config, claim, outer, &error);
        if (claim->is_of_host || outer->is_of_host)
            config_warn(config, "by a host name, %s", error.text);
        else
            config_refuse(config, claim->site->heading.line, &error);
    }
}

/* The last claim for the same block and protocol whose IDs start at `id` or below, or NULL. */
static const struct site_claim *last_claim_up_to(const struct config *config, struct site_claim wanted,
                                                 uint32_t id)
{
    const struct site_claim *claims = (const void *)config->claims->data;
    size_t low = 0;
    wanted.first_id = id;
    for (size_t high = config->claims->len; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (compare_claims(&claims[middle], &wanted) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    if (!low || compare_blocks(&claims[low - 1], &wanted))
        return NULL;
    return &claims[low - 1];
}

static const struct site_claim *claim_with(const struct config *config, struct site_claim block, uint32_t id)
{
    const struct site_claim *claim = last_claim_up_to(config, block, id);
    if (!claim)
        return NULL;
    return narrowest_with(claim, id);
}

static struct site_claim block_of(uint32_t address, uint32_t prefix, unsigned protocol)
{
    struct site_claim block = {.prefix = prefix, .protocol = protocol};
    if (prefix)
        block.address = address & ~0U << (32 - prefix);
    return block;
}

const struct site *config_site_at(const struct config *config, uint32_t address)
{
    for (uint32_t prefix = 33; prefix-- > 0;) {
        for (unsigned protocol = 0; config->prefixes >> prefix & 1 && protocol < PROTOCOL_COUNT; protocol++) {
            const struct site_claim *claim =
                last_claim_up_to(config, block_of(address, prefix, protocol), UINT32_MAX);
            if (claim && claim->site->addresses.count)
                return claim->site;
        }
    }
    return NULL;
}

const struct site *config_match(const struct config *config, enum protocol_id protocol, uint32_t address,
                                uint32_t id, bool *id_matters)
{
    *id_matters = false;
    for (uint32_t prefix = 33; prefix-- > 0;) {
        if (!(config->prefixes >> prefix & 1))
            continue;
        struct site_claim block = block_of(address, prefix, protocol);
        const struct site_claim *last = last_claim_up_to(config, block, UINT32_MAX);
        if (last && last->first_id)
            *id_matters = true;
        const struct site_claim *claim = claim_with(config, block, id);
        bool is_hotspot = protocol == PROTOCOL_HOMEBREW && id >= HOTSPOT_ID_MIN && id <= HOTSPOT_ID_MAX;
        if (is_hotspot && (!claim || !claim->first_id))
            claim = claim_with(config, block, id / HOTSPOT_SUFFIXES);
        if (claim)
            return claim->site;
    }
    return NULL;
}
