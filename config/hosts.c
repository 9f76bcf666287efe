#include "config/hosts.h"

#include <netdb.h>
#include <string.h>

#include "base/text.h"

#define HEAD "mschub-hosts 1\n"

enum { HOST_NAME_BYTES_MAX = 253, LOOK_UPS_AT_ONCE = 16, ADDRESSES_MAX = 64 };

struct host {
    char *name;
    struct ranges addresses; /* Each is one address, and they are in order. */
    const char *failure;     /* It is a text of the C library's. */
    bool is_chosen, has_changed;
};

struct hosts {
    GHashTable *by_name;
};

bool host_name_is_valid(const char *name)
{
    size_t length = strlen(name);
    if (!length || length > HOST_NAME_BYTES_MAX || name[0] == '.' || strstr(name, ".."))
        return false;
    return strspn(name, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS "-._") == length;
}

static void free_host(void *pointer)
{
    struct host *host = pointer;
    ranges_clear(&host->addresses);
    g_free(host->name);
    g_free(host);
}

struct hosts *hosts_new(void)
{
    struct hosts *hosts = g_new(struct hosts, 1);
    hosts->by_name = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, free_host);
    return hosts;
}

void hosts_free(struct hosts *hosts)
{
    if (hosts)
        g_hash_table_unref(hosts->by_name);
    g_free(hosts);
}

static struct host *find_or_add(struct hosts *hosts, const char *name)
{
    struct host *host = g_hash_table_lookup(hosts->by_name, name);
    if (!host) {
        host = g_new0(struct host, 1);
        host->name = g_strdup(name);
        g_hash_table_insert(hosts->by_name, host->name, host);
    }
    return host;
}

struct hosts *hosts_copy(const struct hosts *hosts)
{
    struct hosts *copy = hosts_new();
    GHashTableIter walk;
    g_hash_table_iter_init(&walk, hosts->by_name);
    for (void *value; g_hash_table_iter_next(&walk, NULL, &value);) {
        const struct host *host = value;
        struct host *twin = find_or_add(copy, host->name);
        ranges_add_all(&twin->addresses, &host->addresses, 0, 0);
        twin->failure = host->failure;
    }
    return copy;
}

const struct ranges *hosts_find(const struct hosts *hosts, const char *name)
{
    const struct host *host = hosts ? g_hash_table_lookup(hosts->by_name, name) : NULL;
    if (!host || !host->addresses.count)
        return NULL;
    return &host->addresses;
}

const char *hosts_failure(const struct hosts *hosts, const char *name)
{
    const struct host *host = g_hash_table_lookup(hosts->by_name, name);
    return host ? host->failure : NULL;
}

/* Services for dynamic names answer 0.0.0.0 for a host that is off. */
static void add_address(struct ranges *addresses, uint32_t address)
{
    uint32_t place = 0;
    while (place < addresses->count && addresses->items[place].first < address)
        place++;
    bool is_known = place < addresses->count && addresses->items[place].first == address;
    if (!address || is_known || addresses->count == ADDRESSES_MAX)
        return;
    ranges_add(addresses, address, address, 0);
    memmove(&addresses->items[place + 1], &addresses->items[place],
            (addresses->count - place - 1) * sizeof(struct id_range));
    addresses->items[place] = (struct id_range){address, address};
}

static void look_up(void *data, UNUSED void *context)
{
    struct host *host = data;
    struct addrinfo *found;
    int result = getaddrinfo(host->name, NULL,
                             &(struct addrinfo){.ai_family = AF_INET, .ai_socktype = SOCK_DGRAM}, &found);
    if (result != 0) {
        host->failure = gai_strerror(result);
        return;
    }
    struct ranges addresses = {0};
    for (const struct addrinfo *entry = found; entry; entry = entry->ai_next) {
        struct sockaddr_in address;
        memcpy(&address, entry->ai_addr, sizeof(address));
        add_address(&addresses, ntohl(address.sin_addr.s_addr));
    }
    freeaddrinfo(found);
    if (!addresses.count) {
        host->failure = "Its address is 0.0.0.0";
        return;
    }
    host->failure = NULL;
    host->has_changed =
        addresses.count != host->addresses.count ||
        memcmp(addresses.items, host->addresses.items, addresses.count * sizeof(struct id_range)) != 0;
    ranges_clear(&host->addresses);
    host->addresses = addresses;
}

static bool is_wanted(const struct host *host, enum hosts_choice choice)
{
    if (host->failure)
        return choice != HOSTS_NEW;
    return choice == HOSTS_ALL || !host->addresses.count;
}

bool hosts_look_up(struct hosts *hosts, const GPtrArray *names, enum hosts_choice choice)
{
    GThreadPool *threads = g_thread_pool_new(look_up, NULL, LOOK_UPS_AT_ONCE, false, NULL);
    for (guint i = 0; i < names->len; i++) {
        struct host *host = find_or_add(hosts, g_ptr_array_index(names, i));
        if (!host->is_chosen && is_wanted(host, choice)) {
            host->is_chosen = true;
            g_thread_pool_push(threads, host, NULL);
        }
    }
    g_thread_pool_free(threads, false, true);

    bool has_changed = false;
    for (guint i = 0; i < names->len; i++) {
        struct host *host = find_or_add(hosts, g_ptr_array_index(names, i));
        has_changed |= host->has_changed;
        host->is_chosen = host->has_changed = false;
    }
    return has_changed;
}

char *hosts_to_text(const struct hosts *hosts, const GPtrArray *names)
{
    GString *text = g_string_new(HEAD);
    for (guint i = 0; i < names->len; i++) {
        const char *name = g_ptr_array_index(names, i);
        const struct ranges *addresses = hosts_find(hosts, name);
        for (uint32_t n = 0; addresses && n < addresses->count; n++)
            g_string_append_printf(text, "%s %s\n", name, address_text(addresses->items[n].first).text);
    }
    return g_string_free(text, false);
}

bool hosts_read_text(struct hosts *hosts, const char *text)
{
    if (!g_str_has_prefix(text, HEAD))
        return false;
    g_autofree char *copy = g_strdup(text + strlen(HEAD));
    for (char *rest = copy, *line; (line = strsep(&rest, "\n"));) {
        const char *name = strsep(&line, " ");
        uint32_t address;
        if (line && address_parse(line, &address))
            add_address(&find_or_add(hosts, name)->addresses, address);
    }
    return true;
}
