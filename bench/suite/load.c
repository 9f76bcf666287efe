/* load and sockets: the highest rate at which a master relays one repeater's call to all the others with no
 * loss. */
#include "base/datagram.h"
#include "base/text.h"
#include "bench/suite/stage.h"

#define GRACE (50 * MS) /* a master that needs longer to finish was not keeping up */
#define QUIET (100 * MS)

enum { TALKGROUP = 91, HALVINGS = 5 };

struct load {
    struct sim *sim;
    GArray *opening, *voice;
    uint64_t next, arrived;
};

static void on_packet(UNUSED struct slave *slave, const struct packet *packet, void *load)
{
    if (packet_is_voice_burst(packet))
        ((struct load *)load)->arrived++;
}

static void drain(struct load *load)
{
    for (uint64_t before = UINT64_MAX; before != load->arrived;) {
        before = load->arrived;
        sim_run(load->sim, QUIET);
    }
}

/* Whether every copy arrives at `rate` packets a second. */
static bool is_lossless(struct load *load, double rate, uint64_t time)
{
    struct sim *sim = load->sim;
    struct slave *sender = sim_slave(sim, 0);
    for (guint i = 0; i < load->opening->len - 1; i++)
        slave_send_packet(sender, packet_at(load->opening, i));
    sim_run(sim, 20 * MS);
    load->arrived = 0;
    uint64_t count = (uint64_t)MAX(rate * (double)time / SECOND, 1);
    uint64_t expected = count * (sim->slaves->len - 1);
    uint64_t sent = 0;
    for (uint64_t start = sim->now; load->arrived < expected && sim->now < start + time + GRACE;
         sim_step(sim, sim->now + MS / 4)) {
        for (; sent < count && (double)sent <= rate * (double)(sim->now - start) / SECOND; sent++)
            slave_send_packet(sender, packet_at(load->voice, load->next++ % load->voice->len));
    }
    bool good = load->arrived == expected;
    if (!good)
        drain(load);
    slave_send_packet(sender, packet_at(load->opening, load->opening->len - 1));
    sim_run(sim, 20 * MS);
    return good;
}

/* It doubles or halves from `guess` until it has both sides, and then narrows down. Returns 0 if every rate
 * loses copies. */
static double search(struct load *load, double guess, double step, uint64_t time)
{
    double low = 0;
    double high = 0;
    while ((low <= 0 || high <= 0) && guess >= 4 && guess < 1e8) {
        if (is_lossless(load, guess, time))
            low = guess;
        else
            high = guess;
        if (low > 0)
            guess = low * step;
        else
            guess = high / step;
    }
    for (unsigned i = 0; low > 0 && i < HALVINGS && high > low * 1.04; i++) {
        double rate = (low + high) / 2;
        if (is_lossless(load, rate, time))
            low = rate;
        else
            high = rate;
    }
    return low;
}

static bool find_rate(struct run *run, struct sim *sim, const char *name, double guess, unsigned repeats)
{
    g_autoptr(GArray) opening = call_packets(&(struct call_plan){1, 3100001, TALKGROUP});
    g_autoptr(GArray) voice = endless_voice(1, 3100001, TALKGROUP);
    struct load load = {sim, opening, voice};
    sim->on_packet = on_packet;
    sim->context = &load;
    sim_run(sim, 500 * MS);
    double rate = guess;
    for (unsigned i = 0; i < repeats && rate > 0; i++) {
        rate = search(&load, rate, i ? 1.15 : 2, run->time);
        sample(run, name, "M copies/s", rate * (sim->slaves->len - 1) / 1e6);
    }
    sim->on_packet = NULL;
    return rate > 0 ||
           FAIL(&run->error, "copies are missing at any rate; give every repeater talkgroup %d on slot 1",
                TALKGROUP);
}

bool measure_sockets(struct run *run)
{
    g_auto(stage_t) stage;
    if (!stage_open(&stage, run) ||
        !stage_start(&stage, UNLIMITED "poll = busy\n[site all]\naddress = 198.18.0.0/24\nslot1 = 91\n") ||
        !stage_join(&stage, SLAVE_PLAIN, 1, 96))
        return false;
    pin_to(run->cpus[0]);
    return find_rate(run, stage.sim, "mschub", 8000, MIN(run->repeats, 3));
}

bool measure_load(struct run *run)
{
    struct address_port master = {.port = 50000};
    uint64_t count = 96;
    uint32_t first = 0;
    const char *from = option_text(run->options, "from");
    if (!host_resolve(option_text(run->options, "master"), &master.address, &master.port, &run->error) ||
        !option_number(run->options, "repeaters", 2, from ? 1000000 : 4096, &count, &run->error))
        return false;
    if (from && !address_parse(from, &first))
        return FAIL(&run->error, "from: \"%.60s\" is not an IPv4 address", from);
    struct sockets *sockets = sockets_new(-1);
    struct sim *sim = sim_new(&sockets->medium, master);
    for (uint32_t i = 0; i < count; i++)
        sim_add(sim, SLAVE_PLAIN, first ? first + i : 0, 310001 + i);
    sim->keepalive_interval = 2 * SECOND;
    bool good = sim_start_all(sim, 16, 2 * MINUTE);
    if (good) {
        sim_run(sim, sim->keepalive_interval); /* A master may have missed the first keep-alive. */
        good = find_rate(run, sim, "the master", 64, run->repeats);
    } else {
        error_set(&run->error, "only %u of %u repeaters registered%s%s", sim->up, sim->slaves->len,
                  sockets->unsent ? ": " : "", sockets->error.text);
    }
    sim_free(sim);
    sockets_free(sockets);
    return good;
}
