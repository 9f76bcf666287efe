#include "control/core/problems.h"

#include "api/values.h"
#include "base/fair_table.h"
#include "base/pace.h"
#include "base/text.h"
#include "control/core/feed.h"
#include "control/core/internal.h"

enum {
    PROBLEMS_MAX = 2048,
    TOLD_APART_MAX = 32, /* With so many rows in a share, its further repeaters have one for each address. */
};

#define PROBLEM_LIFE HOUR

/*
 * Problems can be provoked from outside, so they have small allowances of their own: one for the addresses of
 * sites, and one for all others.
 */
#define LINE_INTERVAL (100 * MS)
#define LINE_BURST (500 * LINE_INTERVAL)
#define PROBLEM_INTERVAL (5 * SECOND)
#define PROBLEM_BURST (10 * PROBLEM_INTERVAL)

struct problems {
    struct fair_table *table;
    uint64_t line_due, site_problem_due, outside_problem_due, next_summary;
    unsigned held_back;
};

struct problems *problems_new(void)
{
    struct problems *problems = g_new0(struct problems, 1);
    problems->table = fair_table_new(PROBLEMS_MAX, PROBLEMS_MAX, g_free);
    return problems;
}

void problems_free(struct problems *problems)
{
    fair_table_free(problems->table);
    g_free(problems);
}

void log_limited(struct hub *hub, enum log_level level, const char *format, ...)
{
    if (!pace_allows(&hub->problems->line_due, hub->now, LINE_INTERVAL, LINE_BURST)) {
        hub->problems->held_back++;
        return;
    }
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    log_line(level, "%s", text);
}

__attribute__((format(printf, 4, 0))) static void
report(struct hub *hub, struct culprit culprit, const char *topic, const char *format, va_list arguments)
{
    struct problems *problems = hub->problems;
    struct address_port peer = culprit.peer;
    const struct site *site = culprit.site;
    uint64_t topic_key = (uint64_t)g_str_hash(topic) << 32;
    if (site)
        topic_key ^= (uint64_t)g_str_hash(site->name) << 32;
    bool in_site = ranges_find(&hub_config(hub)->addresses, peer.address);

    /* Anyone can forge any number of outside addresses, so those have one share for each topic. */
    gpointer share = hub_key(hub, in_site ? peer.address : topic_key);
    gpointer address_key = hub_key(hub, topic_key | peer.address);
    gpointer key = hub_key(hub, GPOINTER_TO_SIZE(address_key) + culprit.id);
    if (!fair_table_find(problems->table, key) &&
        fair_table_held_by(problems->table, share) >= TOLD_APART_MAX)
        key = hub_key(hub, GPOINTER_TO_SIZE(address_key));
    struct problem *problem = fair_table_find(problems->table, key);
    if (problem) {
        fair_table_renew(problems->table, key);
    } else {
        problem = g_new0(struct problem, 1);
        fair_table_add(problems->table, key, share, problem);
    }
    problem->peer = peer;
    problem->topic = topic;
    problem->last = hub->now;
    g_strlcpy(problem->site, site ? site->name : "", sizeof(problem->site));
    vsnprintf(problem->text, sizeof(problem->text), format, arguments);
    text_make_safe(problem->text);
    if (problem->count++)
        return;
    uint64_t *due = in_site ? &problems->site_problem_due : &problems->outside_problem_due;
    if (!pace_allows(due, hub->now, PROBLEM_INTERVAL, PROBLEM_BURST)) {
        problems->held_back++;
        return;
    }
    log_warning("%s: %s", address_port_text(peer.address, peer.port).text, problem->text);
    if (feed_is_followed(hub))
        feed_publish(hub, "problem",
                     json_pack("{so ss ss}", "address", json_address(peer.address), "topic", topic, "reason",
                               problem->text));
}

void problem_report(struct hub *hub, struct address_port peer, const char *topic, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(hub, (struct culprit){peer}, topic, format, arguments);
    va_end(arguments);
}

void problem_report_of(struct hub *hub, struct culprit culprit, const char *topic, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(hub, culprit, topic, format, arguments);
    va_end(arguments);
}

const struct site *problem_site(const struct hub *hub, const struct problem *problem)
{
    if (*problem->site)
        return config_section_named(hub_config(hub), SECTION_SITE, problem->site);
    return config_site_at(hub_config(hub), problem->peer.address);
}

GPtrArray *problems_list(const struct hub *hub)
{
    return fair_table_values(hub->problems->table);
}

static bool is_stale(void *problem, void *hub)
{
    return elapsed(((struct hub *)hub)->now, ((struct problem *)problem)->last) > PROBLEM_LIFE;
}

void problems_sweep(struct hub *hub)
{
    struct problems *problems = hub->problems;
    if (hub->now < problems->next_summary)
        return;
    fair_table_sweep(problems->table, is_stale, hub);
    if (problems->held_back)
        log_warning("%u more lines were not logged; see `mschub repeaters` and `mschub problems`",
                    problems->held_back);
    problems->next_summary = hub->now + (problems->held_back ? MINUTE : 5 * SECOND);
    problems->held_back = 0;
}
