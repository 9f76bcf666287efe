/* Logging the packets that were dropped before they could reach control. */
#include <inttypes.h>

#include "base/log.h"
#include "base/text.h"
#include "bpf/prefilter.h"
#include "control/core/internal.h"
#include "control/core/problems.h"

#define QUIET_TIME MINUTE /* After a line, the same reason is not logged for this long. */

struct drop_log {
    bool primed; /* `logged` holds what was counted before this process began. */
    uint64_t logged[DROP_COUNT];
    uint64_t quiet_until[DROP_COUNT];
};

struct drop_log *drop_log_new(void)
{
    return g_new0(struct drop_log, 1);
}

/* The prefilter keeps no payload, so the hub can only suggest that this was a Homebrew log-in. */
static void suspect_wrong_port(struct hub *hub, struct address_port sender)
{
    const uint16_t *ports = hub->setup.hub.ports;
    if (ports[PORT_HOMEBREW])
        problem_report(
            hub, sender, "wrong_port",
            "ignored: what it sent to UDP %u is not MSC; if it is an MMDVM client, set its port to %u",
            ports[PORT_NETWORKING], ports[PORT_HOMEBREW]);
}

static void log_drops(struct hub *hub, enum drop reason, struct prefilter_drops drops)
{
    struct drop_log *log = hub->drop_log;
    if (!log->primed)
        log->logged[reason] = drops.count;
    if (drops.count <= log->logged[reason] || hub->now < log->quiet_until[reason])
        return;

    struct address_port last = {.address = (uint32_t)(drops.last_sender >> 16),
                                .port = (uint16_t)drops.last_sender};
    char sender[64] = "";
    if (drops.last_sender)
        snprintf(sender, sizeof(sender), ", the last from %s",
                 address_port_text(last.address, last.port).text);
    if (drops.last_sender && reason == (enum drop)VERDICT_BAD_NETWORKING_LENGTH)
        suspect_wrong_port(hub, last);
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
    hub->drop_log->primed = true;
}
