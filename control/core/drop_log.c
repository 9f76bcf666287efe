/* Logging the packets that were dropped before they could reach control. */
#include <inttypes.h>

#include "base/log.h"
#include "base/text.h"
#include "bpf/prefilter.h"
#include "control/core/internal.h"
#include "control/core/problems.h"

#define QUIET_TIME MINUTE /* After a line, the same reason is not logged for this long. */

/* What a registration in another protocol is dropped as, at each port. */
static const struct foreign_packet {
    enum verdict verdict;
    enum hub_port port;
    const char *protocol;
} foreign_packets[] = {
    {VERDICT_BAD_NETWORKING_LENGTH, PORT_NETWORKING, "MSC"},
    {VERDICT_BAD_SIGNATURE, PORT_NETWORKING, "MSC"},
    {VERDICT_BAD_SERVICE, PORT_SERVICE, "MSC"},
    {VERDICT_BAD_RDAC, PORT_RDAC, "MSC"},
    {VERDICT_BAD_HOMEBREW, PORT_HOMEBREW, "Homebrew"},
    {VERDICT_BAD_IPSC, PORT_IPSC, "IP Site Connect"},
};

struct drop_log {
    bool primed; /* `logged` and `seen` hold what was counted before this process began. */
    uint64_t logged[DROP_COUNT];
    uint64_t quiet_until[DROP_COUNT];
    uint64_t seen[][COUNT_OF(
        foreign_packets)]; /* The counts at the last sweep, of each worker and then each CPU. */
};

struct drop_log *drop_log_new(void)
{
    size_t rows = WORKERS_MAX + prefilter_cpus();
    return g_malloc0(sizeof(struct drop_log) + rows * COUNT_OF(foreign_packets) * sizeof(uint64_t));
}

/* The prefilter keeps no payload, so the hub can only suggest what the sender is. */
static void suspect_wrong_port(struct hub *hub, const struct foreign_packet *packet,
                               struct address_port sender)
{
    const uint16_t *ports = hub->setup.hub.ports;
    if (peer_find(&hub->shm->peers, peer_key(sender, packet->port)))
        return;
    g_autoptr(GString) advice = g_string_new(NULL);
    if (ports[PORT_IPSC] && packet->port != PORT_IPSC)
        g_string_append_printf(advice, "; if it is a Motorola repeater, set its Master UDP Port to %u",
                               ports[PORT_IPSC]);
    if (ports[PORT_HOMEBREW] && packet->port != PORT_HOMEBREW)
        g_string_append_printf(advice, "; if it is an MMDVM client, set its port to %u",
                               ports[PORT_HOMEBREW]);
    if (packet->port == PORT_HOMEBREW || packet->port == PORT_IPSC)
        g_string_append_printf(advice, "; a Hytera repeater needs %u", ports[PORT_NETWORKING]);
    if (advice->len)
        problem_report_of(hub, (struct culprit){sender, sender.port}, "wrong_port",
                          "ignored: what it sent to UDP %u is not %s%s", ports[packet->port],
                          packet->protocol, advice->str);
}

static struct address_port last_sender(struct prefilter_drops drops)
{
    return (struct address_port){.address = (uint32_t)(drops.last_sender >> 16),
                                 .port = (uint16_t)drops.last_sender};
}

/*
 * Each worker and each CPU has a last sender of its own, which is news only if its count has risen. This does
 * not wait for the log's quiet time, in which another repeater may make the same mistake.
 */
static void look_for_wrong_ports(struct hub *hub)
{
    struct drop_log *log = hub->drop_log;
    size_t rows = WORKERS_MAX + prefilter_cpus();
    for (size_t kind = 0; kind < COUNT_OF(foreign_packets); kind++) {
        enum verdict reason = foreign_packets[kind].verdict;
        g_autofree struct prefilter_drops *drops = g_new0(struct prefilter_drops, rows);
        for (unsigned i = 0; i < hub->setup.workers; i++) {
            const struct counters *counters = &hub->shm->workers[i].counters;
            drops[i].count = LOAD_RELAXED(counters->drops[reason]);
            drops[i].last_sender = LOAD_RELAXED(counters->last_senders[reason]);
        }
        if (hub->drops_map >= 0)
            prefilter_read_by_cpu(hub->drops_map, reason, drops + WORKERS_MAX);
        for (size_t row = 0; row < rows; row++) {
            if (log->primed && drops[row].count > log->seen[row][kind] && drops[row].last_sender)
                suspect_wrong_port(hub, &foreign_packets[kind], last_sender(drops[row]));
            log->seen[row][kind] = drops[row].count;
        }
    }
}

static void log_drops(struct hub *hub, enum drop reason, struct prefilter_drops drops)
{
    struct drop_log *log = hub->drop_log;
    if (!log->primed)
        log->logged[reason] = drops.count;
    if (drops.count <= log->logged[reason] || hub->now < log->quiet_until[reason])
        return;

    struct address_port last = last_sender(drops);
    char sender[64] = "";
    if (drops.last_sender)
        snprintf(sender, sizeof(sender), ", the last from %s",
                 address_port_text(last.address, last.port).text);
    log_warning("dropped %" PRIu64 " packets (%s: %s)%s", drops.count - log->logged[reason],
                drop_names[reason].name, drop_names[reason].help, sender);
    log->logged[reason] = drops.count;
    log->quiet_until[reason] = hub->now + QUIET_TIME;
}

/* Duplicates are normal, and refused calls are in `mschub calls --refused`. */
void drop_log_sweep(struct hub *hub)
{
    struct prefilter_drops early[PREFILTER_REASONS] = {0};
    if (hub->drops_map >= 0)
        prefilter_read_drops(hub->drops_map, early);
    for (enum drop reason = 0; reason <= DROP_REFUSED; reason++) {
        struct prefilter_drops sum = {0};
        if (reason < (enum drop)VERDICT_MALFORMED_COUNT)
            sum = early[reason];
        else if (reason == DROP_NO_SITE)
            sum = early[PREFILTER_NO_SITE];
        for (unsigned i = 0; i < hub->setup.workers; i++) {
            const struct counters *counters = &hub->shm->workers[i].counters;
            sum.count += LOAD_RELAXED(counters->drops[reason]);
            if (!sum.last_sender)
                sum.last_sender = LOAD_RELAXED(counters->last_senders[reason]);
        }
        if (reason != DROP_DUPLICATE && reason != DROP_NOT_OURS)
            log_drops(hub, reason, sum);
    }
    look_for_wrong_ports(hub);
    hub->drop_log->primed = true;
}
