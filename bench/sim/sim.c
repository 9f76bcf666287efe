#include "bench/sim/radios.h"

#define SCAN_INTERVAL (10 * MS)

static gpointer socket_key(uint32_t address, uint16_t port)
{
    return GSIZE_TO_POINTER(((uint64_t)port << 32 | address) * 0x9e3779b97f4a7c15);
}

static void free_slave(gpointer pointer)
{
    struct slave *slave = pointer;
    g_clear_pointer(&slave->peers, g_array_unref);
    g_clear_pointer(&slave->heard, g_array_unref);
    g_free(slave->ipsc);
    g_free(slave);
}

struct sim *sim_new(struct medium *medium, struct address_port master)
{
    struct sim *sim = medium->sim = g_new(struct sim, 1);
    *sim = (struct sim){
        medium,
        master,
        .homebrew_port = 62031,
        .ipsc_port = 55000,
        .key = "passw0rd",
        .keepalive_interval = 7 * SECOND,
        .retry_interval = SECOND,
        .patience = 30 * SECOND,
        .slaves = g_ptr_array_new_with_free_func(free_slave),
        .radios = g_ptr_array_new_with_free_func((GDestroyNotify)radio_free),
        .sockets = g_hash_table_new(NULL, NULL),
        .ports_used = g_hash_table_new(NULL, NULL),
        .playing = g_ptr_array_new(),
        .sent = g_hash_table_new(g_int64_hash, g_int64_equal),
        .delays = g_array_new(false, false, sizeof(uint32_t)),
    };
    sim->now = medium->run(medium, 0);
    return sim;
}

void sim_free(struct sim *sim)
{
    g_ptr_array_unref(sim->radios);
    g_ptr_array_unref(sim->slaves);
    g_hash_table_unref(sim->sockets);
    g_hash_table_unref(sim->ports_used);
    g_ptr_array_unref(sim->playing);
    g_hash_table_unref(sim->sent);
    g_array_unref(sim->delays);
    g_free(sim);
}

uint16_t sim_open_port(struct slave *slave)
{
    struct sim *sim = slave->sim;
    gpointer address = GUINT_TO_POINTER(slave->address);
    uint16_t port = (uint16_t)GPOINTER_TO_UINT(g_hash_table_lookup(sim->ports_used, address));
    g_hash_table_insert(sim->ports_used, address, GUINT_TO_POINTER(port + 1U));
    g_hash_table_insert(sim->sockets, socket_key(slave->address, port), slave);
    return port;
}

void sim_close_port(const struct slave *slave, uint16_t port)
{
    g_hash_table_remove(slave->sim->sockets, socket_key(slave->address, port));
}

struct slave *sim_add(struct sim *sim, enum slave_kind kind, uint32_t address, uint32_t id)
{
    struct slave *slave = g_new(struct slave, 1);
    *slave = (struct slave){
        sim,
        kind,
        .address = address,
        .master_ports[PORT_NETWORKING] = sim->master.port,
        .facts = {id,
                  439000000,
                  431400000,
                  {-87, RDAC_IDLE_DBM},
                  13.6F,
                  38,
                  .firmware = "A9.00.00.000",
                  .model = "SIM-mschub",
                  .channel = "Virtual"},
        .sequence = {1, 1},
        .voice = sim->first_voice + 2 * (sim->slaves->len + 1ULL),
        .heard = sim->records ? g_array_new(false, false, sizeof(struct heard)) : NULL,
    };
    g_snprintf(slave->facts.callsign, sizeof(slave->facts.callsign), "SIM%u", id);
    g_snprintf(slave->facts.serial, sizeof(slave->facts.serial), "%010u", id);
    g_ptr_array_add(sim->slaves, slave);
    if (slave_is_homebrew(slave)) {
        slave->client = (struct homebrew_client){.key = sim->key, .refused = HOMEBREW_UNKNOWN};
        slave->master_ports[PORT_NETWORKING] = sim->homebrew_port;
    }
    if (kind == SLAVE_MOTOROLA)
        ipsc_peer_add(slave);
    if (slave_is_homebrew(slave) || slave->ipsc) {
        sim->counts_by_content = true;
        slave->ports[PORT_NETWORKING] = sim_open_port(slave);
        slave->ports[PORT_SERVICE] = slave->ports[PORT_RDAC] = UINT16_MAX;
        return slave;
    }
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        slave->ports[port] = slave->asking_ports[port] = sim_open_port(slave);
        if (kind == SLAVE_NAT && port != PORT_NETWORKING)
            slave->ports[port] = sim_open_port(slave);
    }
    return slave;
}

void sim_receive(struct sim *sim, struct address_port to, struct address_port from, const uint8_t *payload,
                 size_t length)
{
    struct slave *slave = g_hash_table_lookup(sim->sockets, socket_key(to.address, to.port));
    slave = slave ? slave : g_hash_table_lookup(sim->sockets, socket_key(0, to.port));
    for (enum hub_port port = 0; slave && port < MSC_PORTS; port++) {
        if (slave->ports[port] == to.port)
            slave_receive(slave, port, from, payload, length);
    }
}

void sim_step(struct sim *sim, uint64_t until)
{
    sim->now = sim->medium->run(sim->medium, 0);
    if (sim->now >= sim->next_scan) {
        sim->next_scan = sim->now + SCAN_INTERVAL;
        for (guint i = 0; i < sim->radios->len; i++)
            radio_tick(g_ptr_array_index(sim->radios, i));
        for (guint i = 0; i < sim->slaves->len; i++) {
            if (sim->now >= sim_slave(sim, i)->due)
                slave_tick(sim_slave(sim, i));
        }
    }
    uint64_t next = traffic_tick(sim);
    sim->now = sim->medium->run(sim->medium, MIN(until, MIN(next, sim->next_scan)));
}

void sim_run(struct sim *sim, uint64_t duration)
{
    uint64_t end = sim->medium->run(sim->medium, 0) + duration;
    do
        sim_step(sim, end);
    while (sim->now < end);
}

bool sim_start_all(struct sim *sim, unsigned at_once, uint64_t limit)
{
    sim->now = sim->medium->run(sim->medium, 0);
    uint64_t end = sim->now + limit;
    for (guint next = 0; (next < sim->slaves->len || sim->starting) && sim->now < end;) {
        for (; next < sim->slaves->len && sim->starting < at_once; next++) {
            if (sim_slave(sim, next)->state == SLAVE_OFF)
                slave_start(sim_slave(sim, next));
        }
        sim_step(sim, sim->starting < at_once && next < sim->slaves->len ? 0 : sim->now + MS);
    }
    return sim->up == sim->slaves->len;
}
