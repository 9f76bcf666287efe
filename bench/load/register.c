/* Bringing the repeaters up, and saying at once why they cannot register. */
#include "base/duration.h"
#include "base/text.h"
#include "bench/load/generator.h"

#define SILENCE_LIMIT (2 * SECOND) /* A master that has said nothing at all by then is not there. */
#define STALL_NOTICE (1500 * MS)
#define STALL_LIMIT (30 * SECOND) /* Some masters take ten seconds over each repeater. */
#define START_INTERVAL (20 * MS)  /* One more starts this often, even if the earlier ones are not yet up. */
#define ROUTING_TIME (300 * MS)

enum { AT_ONCE_LEAST = 16, AT_ONCE_MOST = 128 };

static const char *step_of(const struct slave *slave)
{
    if (slave->ipsc)
        return "the reply to its registration";
    if (slave_is_homebrew(slave) && slave->client.step == HOMEBREW_LOGIN)
        return "the answer to its log-in (RPTL)";
    if (slave_is_homebrew(slave) && slave->client.step == HOMEBREW_KEY)
        return "the answer to its key (RPTK)";
    if (slave_is_homebrew(slave))
        return "the answer to its description (RPTC)";
    if (slave->lacking >> PORT_NETWORKING & 1)
        return "the master to accept its registration";
    if (slave->lacking >> PORT_SERVICE & 1)
        return "the redirect to the voice port";
    return "the redirect to the RDAC port";
}

static bool is_refused(const struct slave *slave, struct error *error)
{
    uint32_t id = slave->facts.id;
    if (slave->ipsc && slave->ipsc->bad_signatures)
        error_set(error, "key refused: the master signs its answers to repeater %u otherwise; check --key",
                  id);
    else if (!slave_is_homebrew(slave) || !slave->client.refusals)
        return false;
    else if (slave->client.refused == HOMEBREW_LOGIN)
        error_set(error,
                  "ID refused: the master does not let repeater %u log in; check --first-id and --from", id);
    else if (slave->client.refused == HOMEBREW_KEY)
        error_set(error, "key refused: the master does not take the key of repeater %u; check --key", id);
    else
        error_set(error,
                  "description refused: the master took the key of repeater %u, but not its callsign "
                  "or settings",
                  id);
    return true;
}

/*
 * With sockets ARP is the kernel's work, and its table has flags of 0 for an address that has not answered.
 */
static bool kernel_lacks_arp(uint32_t address)
{
    g_autofree char *table = NULL;
    g_autofree char *pattern = g_strdup_printf("\n\\Q%s\\E +\\S+ +0x0 ", address_text(address).text);
    return g_file_get_contents("/proc/net/arp", &table, NULL, NULL) &&
           g_regex_match_simple(pattern, table, 0, 0);
}

static bool explain_silence(const struct load_plan *plan, struct error *error)
{
    static const char *const causes[] = {
        "an MSC master is silent to addresses that it does not know",
        "a firewall may be in the way",
        "an IP Site Connect master is silent to a wrong --key or --first-id",
    };
    if (plan->driver == DRIVER_SOCKET && kernel_lacks_arp(plan->master.address))
        return FAIL(error, "no ARP answer from %s; check the address and the link",
                    address_text(plan->master.address).text);
    return FAIL(error, "no answer at all from %s; check --master and --protocol, and mind that %s",
                address_port_text(plan->master.address, plan->master.port).text, causes[plan->protocol]);
}

static void explain_stall(const struct sim *sim, const struct slave *waiting, struct error *error)
{
    error_set(error, "only %u of %u repeaters registered; repeater %u is stuck waiting for %s", sim->up,
              sim->slaves->len, waiting->facts.id, step_of(waiting));
}

static bool bring_up(struct generator *generator, struct error *error)
{
    const struct load_plan *plan = generator->plan;
    struct sim *sim = generator->sim;
    unsigned at_once = CLAMP(plan->repeaters / 64, AT_ONCE_LEAST, AT_ONCE_MOST);
    uint64_t stall_limit = plan->patience ? plan->patience : STALL_LIMIT;
    uint64_t last_progress = generator->now = sim->now = clock_now();
    uint64_t last_start = 0;
    uint32_t started = 0;
    uint32_t oldest = 0; /* This is the first repeater that is not up. */
    unsigned most_up = 0;
    bool has_told = false;
    while (!generator_interrupted) {
        while (started < plan->repeaters &&
               (sim->starting < at_once || generator->now > last_start + START_INTERVAL)) {
            slave_start(sim_slave(sim, started++));
            last_start = generator->now;
        }
        generator_step_idly(generator);
        while (oldest < plan->repeaters && sim_slave(sim, oldest)->state == SLAVE_UP)
            oldest++;
        if (oldest == plan->repeaters)
            return true;
        if (sim->up > most_up) {
            most_up = sim->up;
            last_progress = generator->now;
        }
        uint64_t stall = generator->now - last_progress;
        if (*generator->transport->fault.text)
            return FAIL(error, "%s", generator->transport->fault.text);
        if (is_refused(sim_slave(sim, oldest), error))
            return false;
        if (!generator->answers && stall > (plan->patience ? plan->patience : SILENCE_LIMIT))
            return explain_silence(plan, error);
        if (stall > stall_limit) {
            explain_stall(sim, sim_slave(sim, oldest), error);
            return false;
        }
        if (generator->answers && stall > STALL_NOTICE && !has_told && plan->shows_progress) {
            has_told = true;
            explain_stall(sim, sim_slave(sim, oldest), error);
            fprintf(stderr, "So far %s. It has %s in all.\n", error->text, duration_text(stall_limit).text);
        }
    }
    return FAIL(error, "interrupted, with %u of %u repeaters registered", sim->up, plan->repeaters);
}

/*
 * A master may miss a repeater's first keep-alive, and send it no calls until the next. Some never answer
 * one, so the wait is limited and is no fault.
 */
static void await_keep_alives(struct generator *generator)
{
    struct sim *sim = generator->sim;
    uint64_t end = generator->now + sim->keepalive_interval * 3 / 2;
    for (guint i = 0; generator->plan->protocol == LOAD_MSC && i < sim->slaves->len; i++) {
        while (!sim_slave(sim, i)->answers[PORT_SERVICE] && generator->now < end && !generator_interrupted)
            generator_step_idly(generator);
    }
    for (end = generator->now + ROUTING_TIME; generator->now < end;)
        generator_step_idly(generator);
}

bool generator_register(struct generator *generator, struct error *error)
{
    const struct load_plan *plan = generator->plan;
    uint64_t start = clock_now();
    if (plan->shows_progress)
        fprintf(stderr, "\nRegistering %u repeaters with %s.\n", plan->repeaters,
                address_port_text(plan->master.address, plan->master.port).text);
    if (!bring_up(generator, error))
        return false;
    if (plan->shows_progress)
        fprintf(stderr, "All are up after %.1f s.\n", (double)(generator->now - start) / SECOND);
    await_keep_alives(generator);
    return true;
}
