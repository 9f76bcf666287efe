#include "bpf/prefilter.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <linux/if_link.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/embed.h"
#include "bpf/prefilter.built.h"

EMBED_FILE(prefilter_object, "bpf/prefilter.bpf.o");

static bool load_with_address(struct bpf_object *object, const struct hub_address *hub)
{
    struct bpf_map *constants = bpf_object__find_map_by_name(object, ".rodata");
    if (!constants || bpf_map__set_initial_value(constants, hub, sizeof(*hub)) != 0)
        return false;
    return bpf_object__load(object) == 0;
}

bool prefilter_load(struct prefilter *prefilter, const struct hub_address *hub, struct error *error)
{
    if (!getenv("MSCHUB_DEBUG"))
        libbpf_set_print(NULL);
    LIBBPF_OPTS(bpf_object_open_opts, options, .object_name = "mschub");
    struct bpf_object *object =
        bpf_object__open_mem(prefilter_object, (size_t)(prefilter_object_end - prefilter_object), &options);
    *prefilter = (struct prefilter){.object = object, .link = -1};
    if (!object || !load_with_address(object, hub)) {
        int cause = errno;
        prefilter_close(prefilter);
        if (cause == EPERM || cause == EACCES)
            return FAIL(
                error,
                "driver af_xdp needs root, to load its XDP program; run as root, or set driver = socket");
        return FAIL(error,
                    "the kernel refused the XDP program: %s; it needs Linux 5.19 or later with AF_XDP, "
                    "and driver = socket needs neither",
                    strerror(cause));
    }
    prefilter->program = bpf_program__fd(bpf_object__next_program(object, NULL));
    prefilter->queues_map = bpf_object__find_map_fd_by_name(object, "queues");
    prefilter->drops_map = bpf_object__find_map_fd_by_name(object, "drops");
    prefilter->sites_map = bpf_object__find_map_fd_by_name(object, "sites");
    prefilter->redirected_map = bpf_object__find_map_fd_by_name(object, "redirected");
    prefilter->variables_map = bpf_object__find_map_fd_by_name(object, ".bss");
    return true;
}

bool prefilter_attach(struct prefilter *prefilter, const char *interface, bool native, struct error *error)
{
    LIBBPF_OPTS(bpf_link_create_opts, options, .flags = native ? XDP_FLAGS_DRV_MODE : XDP_FLAGS_SKB_MODE);
    uint32_t index = if_nametoindex(interface);
    prefilter->link = -1;
    if (bpf_map_update_elem(prefilter->variables_map, &(uint32_t){0}, &index, BPF_ANY) == 0)
        prefilter->link = bpf_link_create(prefilter->program, (int)index, BPF_XDP, &options);
    if (prefilter->link >= 0)
        return true;
    int cause = errno == EEXIST ? EBUSY : errno;
    if (cause == EBUSY)
        error_set(error,
                  "%s already has an XDP program, perhaps another hub's (see `ip link show %s`); "
                  "stop its owner, or set driver = socket",
                  interface, interface);
    else
        error_set(error, "cannot attach the XDP program to %s in %s mode: %s", interface,
                  native ? "native" : "generic", strerror(cause));
    errno = cause;
    return false;
}

void prefilter_detach(struct prefilter *prefilter)
{
    if (prefilter->object && prefilter->link >= 0)
        close(prefilter->link);
    prefilter->link = -1;
}

void prefilter_close(struct prefilter *prefilter)
{
    prefilter_detach(prefilter);
    bpf_object__close(prefilter->object);
    prefilter->object = NULL;
}

void prefilter_unsteer(const struct prefilter *prefilter)
{
    for (uint32_t queue = 0; queue < PREFILTER_QUEUES_MAX; queue++)
        bpf_map_delete_elem(prefilter->queues_map, &queue);
}

uint64_t prefilter_redirected(const struct prefilter *prefilter, uint32_t queue)
{
    int cpus = libbpf_num_possible_cpus();
    if (cpus <= 0)
        return 0;
    uint64_t *counts = calloc((size_t)cpus, sizeof(*counts));
    uint64_t sum = 0;
    if (counts && bpf_map_lookup_elem(prefilter->redirected_map, &queue, counts) == 0) {
        for (int cpu = 0; cpu < cpus; cpu++)
            sum += counts[cpu];
    }
    free(counts);
    return sum;
}

bool prefilter_read_drops(int drops_map, struct prefilter_drops drops[PREFILTER_REASONS])
{
    memset(drops, 0, PREFILTER_REASONS * sizeof(*drops));
    int cpus = libbpf_num_possible_cpus();
    if (cpus <= 0)
        return false;
    struct prefilter_drops *values = calloc((size_t)cpus, sizeof(*values));
    bool good = values != NULL;
    for (uint32_t reason = 0; good && reason < PREFILTER_REASONS; reason++) {
        uint64_t most = 0;
        good = bpf_map_lookup_elem(drops_map, &reason, values) == 0;
        for (int cpu = 0; good && cpu < cpus; cpu++) {
            drops[reason].count += values[cpu].count;
            if (values[cpu].count > most) {
                most = values[cpu].count;
                drops[reason].last_sender = values[cpu].last_sender;
            }
        }
    }
    free(values);
    return good;
}

unsigned prefilter_cpus(void)
{
    return (unsigned)MAX(libbpf_num_possible_cpus(), 0);
}

bool prefilter_read_by_cpu(int drops_map, uint32_t reason, struct prefilter_drops *drops)
{
    return prefilter_cpus() && bpf_map_lookup_elem(drops_map, &reason, drops) == 0;
}

static int compare_blocks(const void *left, const void *right)
{
    const struct address_block *a = left;
    const struct address_block *b = right;
    if (a->address != b->address)
        return a->address < b->address ? -1 : 1;
    return (int)a->prefix - (int)b->prefix;
}

bool prefilter_set_sites(int sites_map, struct address_block *blocks, size_t count, struct error *error)
{
    struct prefilter_range key;
    if (count)
        qsort(blocks, count, sizeof(*blocks), compare_blocks);
    for (size_t i = 0; i < count; i++) {
        key.prefix = blocks[i].prefix;
        put_be32(key.address, blocks[i].address);
        if (bpf_map_update_elem(sites_map, &key, &(uint8_t){1}, BPF_ANY) != 0)
            return FAIL(error, "cannot give the prefilter the sites' addresses: %s", strerror(errno));
    }

    /* The walk goes on from the last key that was kept, since it would start again after a deleted one. */
    struct prefilter_range kept;
    const struct prefilter_range *previous = NULL;
    while (bpf_map_get_next_key(sites_map, previous, &key) == 0) {
        struct address_block block = {get_be32(key.address), key.prefix};
        if ((count && bsearch(&block, blocks, count, sizeof(block), compare_blocks)) ||
            bpf_map_delete_elem(sites_map, &key) != 0) {
            kept = key;
            previous = &kept;
        }
    }
    return true;
}
