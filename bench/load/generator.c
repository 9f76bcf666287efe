#include "bench/load/generator.h"

#include "bench/load/talkers.h"

/* Each millisecond looks at a share of the repeaters, so that no step is long however many there are. */
enum { SCANS_FOR_ALL = 200, BURSTS_IN_A_STEP = 16, FEW_REPEATERS = 4096 };

volatile sig_atomic_t generator_interrupted;

static void send_for_slave(struct medium *medium, struct address_port from, struct address_port to,
                           const uint8_t *payload, size_t length)
{
    struct transport *transport = ((struct generator *)medium)->transport;
    transport->send(transport, &(struct datagram){from, to, payload, length});
}

static uint64_t run_for_sim(struct medium *medium, UNUSED uint64_t until)
{
    return ((struct generator *)medium)->now;
}

static void take_datagrams(struct generator *self, const struct datagram *datagrams, unsigned count)
{
    const struct load_plan *plan = self->plan;
    for (const struct datagram *datagram = datagrams; datagram < datagrams + count; datagram++) {
        uint32_t repeater = datagram->to.address - plan->first_address;
        unsigned port = datagram->to.port;
        if (!plan->first_address) {
            repeater = port / self->ports;
            port %= self->ports;
        }
        if (UNLIKELY(repeater >= plan->repeaters || datagram->from.address != plan->master.address))
            continue;
        if (LIKELY(port == self->voice_port &&
                   checker_take(self->checker, repeater, datagram->payload, datagram->length, self->now))) {
            self->last_call_packet = self->now;
        } else {
            self->answers++;
            sim_receive(self->sim, datagram->to, datagram->from, datagram->payload, datagram->length);
        }
    }
}

static void keep_alive(struct generator *self)
{
    self->next_scan = self->now + MS;
    for (uint32_t i = 0; i <= self->plan->repeaters / SCANS_FOR_ALL; i++) {
        struct slave *slave = sim_slave(self->sim, self->next_scanned);
        self->next_scanned = (self->next_scanned + 1) % self->plan->repeaters;
        if (self->now >= slave->due)
            slave_tick(slave);
    }
}

void generator_step(struct generator *generator)
{
    struct transport *transport = generator->transport;
    struct datagram datagrams[BURST];
    generator->has_room = transport->flush(transport);
    generator->is_drained = false;
    for (unsigned i = 0; i < BURSTS_IN_A_STEP && !generator->is_drained; i++) {
        unsigned count = transport->receive(transport, datagrams);
        generator->sim->now = generator->now = clock_now();
        take_datagrams(generator, datagrams, count);
        generator->is_drained = count < BURST;
    }
    uint64_t backlog = generator->now - generator->last_drained;
    generator->longest_backlog = MAX(generator->longest_backlog, backlog);
    if (generator->is_drained && backlog > MS)
        generator->backlog_time += backlog;
    if (generator->is_drained)
        generator->last_drained = generator->now;
    if (generator->now >= generator->next_scan && generator->has_room)
        keep_alive(generator);
}

void generator_step_idly(struct generator *generator)
{
    uint64_t answers = generator->answers;
    generator_step(generator);
    if (generator->transport->flush(generator->transport) && generator->is_drained &&
        answers == generator->answers)
        generator->transport->wait(generator->transport, MS);
}

static void add_repeaters(struct generator *self)
{
    static const enum slave_kind kinds[] = {SLAVE_PLAIN, SLAVE_HOMEBREW, SLAVE_MOTOROLA};
    const struct load_plan *plan = self->plan;
    struct sim *sim = self->sim = sim_new(&self->medium, plan->master);
    enum slave_kind kind = plan->skips_rdac ? SLAVE_NO_RDAC : kinds[plan->protocol];
    sim->homebrew_port = sim->ipsc_port = plan->master.port;
    sim->key = plan->key;
    sim->first_voice = g_random_int(); /* A master may remember the stream IDs of an earlier run. */
    if (plan->protocol == LOAD_IPSC)
        ipsc_key_read(plan->key, &sim->ipsc_key);
    if (plan->repeaters <= FEW_REPEATERS)
        sim->keepalive_interval = 2 * SECOND;
    for (uint32_t i = 0; i < plan->repeaters; i++)
        sim_add(sim, kind, plan->first_address ? plan->first_address + i : 0, plan->first_id + i);
}

struct generator *generator_start(const struct load_plan *plan, struct error *error)
{
    unsigned ports = plan->protocol == LOAD_MSC ? MSC_PORTS : 1;
    struct transport *transport;
    if (plan->driver != DRIVER_SOCKET)
        transport = transport_on_dpdk(plan, error);
    else if (plan->first_address)
        transport = transport_on_sockets(plan, ports, error);
    else
        transport = transport_on_sockets(plan, ports * plan->repeaters, error);
    if (!transport)
        return NULL;

    struct generator *self = g_new(struct generator, 1);
    *self = (struct generator){
        .medium = {send_for_slave, run_for_sim},
        .plan = plan,
        .transport = transport,
        .checker = checker_new(plan),
        .ports = ports,
        .voice_port = plan->protocol == LOAD_MSC ? PORT_SERVICE : PORT_NETWORKING,
    };
    add_repeaters(self);
    self->talkers = talkers_new(plan, self->sim, self->checker);
    if (generator_register(self, error))
        return self;
    generator_free(self);
    return NULL;
}

/* A Homebrew master may refuse an ID for as long as it believes that an earlier client has it. */
static void log_out(struct generator *self)
{
    for (uint32_t i = 0; i < self->plan->repeaters; i++) {
        struct slave *slave = sim_slave(self->sim, i);
        uint8_t bytes[HOMEBREW_HEAD_MAX];
        if (slave->state != SLAVE_UP)
            continue;
        slave_send(slave, PORT_NETWORKING, bytes,
                   homebrew_write_head(bytes, HOMEBREW_CLOSE, slave->facts.id));
        self->transport->flush(self->transport);
    }
}

void generator_free(struct generator *generator)
{
    if (generator->plan->protocol == LOAD_HOMEBREW)
        log_out(generator);
    generator->transport->close(generator->transport);
    talkers_free(generator->talkers);
    checker_free(generator->checker);
    sim_free(generator->sim);
    g_free(generator);
}
