#include "control/notices.h"

#include <inttypes.h>

#include "api/values.h"
#include "base/fair_table.h"
#include "base/pace.h"
#include "base/text.h"
#include "bpf/prefilter.h"

enum { COMPLAINTS_MAX = 2048 };

#define COMPLAINT_LIFE HOUR

/* Complaints can be provoked from outside, so they have small allowances of their own: one for the addresses
 * of sites, and one for all others. */
#define NOTICE_INTERVAL (100 * MS)
#define NOTICE_BURST (500 * NOTICE_INTERVAL)
#define COMPLAINT_INTERVAL (5 * SECOND)
#define COMPLAINT_BURST (10 * COMPLAINT_INTERVAL)

#define DROPS_INTERVAL MINUTE

struct notices {
    struct fair_table *complaints;
    uint64_t notice_due, site_complaint_due, outside_complaint_due, next_summary;
    unsigned held_back;
    bool primed; /* `drops` holds what was counted before this process began */
    uint64_t drops[DROP_COUNT];
    uint64_t drops_quiet_until[DROP_COUNT];
};

struct notices *notices_new(void)
{
    struct notices *notices = g_new0(struct notices, 1);
    notices->complaints = fair_table_new(COMPLAINTS_MAX, COMPLAINTS_MAX, g_free);
    return notices;
}

void notices_free(struct notices *notices)
{
    fair_table_free(notices->complaints);
    g_free(notices);
}

void notice(struct hub *hub, enum log_level level, const char *format, ...)
{
    if (!pace_allows(&hub->notices->notice_due, hub->now, NOTICE_INTERVAL, NOTICE_BURST)) {
        hub->notices->held_back++;
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    log_line(level, "%s", text);
}

void complain(struct hub *hub, struct address_port peer, const char *topic, const char *format, ...)
{
    struct notices *notices = hub->notices;
    uint64_t topic_key = (uint64_t)g_str_hash(topic) << 32;
    gpointer key = hub_key(hub, topic_key | peer.address);
    bool in_site = hub->config && ranges_find(&hub->config->addresses, peer.address);
    struct complaint *complaint = fair_table_find(notices->complaints, key);
    if (complaint) {
        fair_table_renew(notices->complaints, key);
    } else {
        /* Anyone can forge any number of outside addresses, so those have one share for each topic. */
        complaint = g_new0(struct complaint, 1);
        fair_table_add(notices->complaints, key, hub_key(hub, in_site ? peer.address : topic_key), complaint);
    }
    complaint->peer = peer;
    complaint->topic = topic;
    complaint->last = hub->now;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(complaint->text, sizeof(complaint->text), format, arguments);
    va_end(arguments);
    text_make_safe(complaint->text);
    if (complaint->count++)
        return;
    uint64_t *due = in_site ? &notices->site_complaint_due : &notices->outside_complaint_due;
    if (!pace_allows(due, hub->now, COMPLAINT_INTERVAL, COMPLAINT_BURST)) {
        notices->held_back++;
        return;
    }
    log_warning("%s: %s", address_port_text(peer.address, peer.port).text, complaint->text);
    if (hub->events.listen)
        event_emit(hub, "problem",
                   json_pack("{so ss ss}", "address", json_address(peer.address), "topic", topic, "reason",
                             complaint->text));
}

void trouble_set(struct hub *hub, enum trouble trouble, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    if (g_strcmp0(text, hub->troubles[trouble]) != 0)
        notice(hub, LEVEL_WARNING, "%s", text);
    g_free(hub->troubles[trouble]);
    hub->troubles[trouble] = text;
}

void trouble_clear(struct hub *hub, enum trouble trouble, const char *mended)
{
    if (hub->troubles[trouble] && mended)
        notice(hub, LEVEL_INFO, "%s", mended);
    g_clear_pointer(&hub->troubles[trouble], g_free);
}

GPtrArray *complaints_list(const struct hub *hub)
{
    return fair_table_values(hub->notices->complaints);
}

static bool is_stale(void *complaint, void *hub)
{
    return elapsed(((struct hub *)hub)->now, ((struct complaint *)complaint)->last) > COMPLAINT_LIFE;
}

static void report_drops(struct hub *hub, enum drop reason, uint64_t total, uint64_t last_sender)
{
    struct notices *notices = hub->notices;
    if (!notices->primed)
        notices->drops[reason] = total;
    if (total <= notices->drops[reason] || hub->now < notices->drops_quiet_until[reason])
        return;
    log_warning("dropped %" PRIu64 " packets (%s: %s)%s%s", total - notices->drops[reason],
                drop_names[reason].name, drop_names[reason].help, last_sender ? ", the last from " : "",
                last_sender ? address_port_text((uint32_t)(last_sender >> 16), (uint16_t)last_sender).text
                            : "");
    notices->drops[reason] = total;
    notices->drops_quiet_until[reason] = hub->now + DROPS_INTERVAL;
}

/* Duplicates are normal, and refused calls are in `mschub calls --refused`. */
static void report_all_drops(struct hub *hub)
{
    struct prefilter_drops early[PREFILTER_REASONS] = {0};
    if (hub->drops_map >= 0)
        prefilter_read_drops(hub->drops_map, early);
    for (enum drop reason = 0; reason <= DROP_REFUSED; reason++) {
        struct prefilter_drops sum = {0};
        if (reason < (enum drop)VERDICT_MALFORMED_COUNT || reason == DROP_NO_SITE)
            sum = early[reason == DROP_NO_SITE ? (size_t)PREFILTER_NO_SITE : (size_t)reason];
        for (unsigned i = 0; i < hub->setup.workers; i++) {
            const struct counters *counters = &hub->shm->workers[i].counters;
            sum.count += LOAD_RELAXED(counters->drops[reason]);
            sum.last_sender =
                sum.last_sender ? sum.last_sender : LOAD_RELAXED(counters->last_senders[reason]);
        }
        if (reason != DROP_DUPLICATE && reason != DROP_NOT_OURS)
            report_drops(hub, reason, sum.count, sum.last_sender);
    }
    hub->notices->primed = true;
}

void notices_tick(struct hub *hub)
{
    struct notices *notices = hub->notices;
    report_all_drops(hub);
    if (hub->now < notices->next_summary)
        return;
    fair_table_sweep(notices->complaints, is_stale, hub);
    if (notices->held_back)
        log_warning("%u more lines were not logged; see `mschub repeaters` and `mschub problems`",
                    notices->held_back);
    notices->next_summary = hub->now + (notices->held_back ? MINUTE : 5 * SECOND);
    notices->held_back = 0;
}

void event_emit(struct hub *hub, const char *name, json_t *event)
{
    g_autoptr(json_t) whole = json_pack("{ss so}", "event", name, "time", json_date(hub_today(hub)));
    json_object_update_missing_new(whole, event);
    hub->events.listen(hub->events.context, whole);
}
