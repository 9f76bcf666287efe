/* What mschub-bench does with the load generator, other than its measures. */
#pragma once

#include "bench/load/plan.h"
#include "bench/suite/results.h"

#define LOAD_OPTIONS                                                                       \
    {"master", "HOST:PORT", "load: the master to aim at"},                                 \
        {"from", "ADDRESS", "load: the first of the repeaters' addresses"},                \
        {"protocol", "NAME", "load: msc, homebrew or ipsc (msc)"},                         \
        {"key", "KEY", "load: for homebrew (passw0rd), or in hex for ipsc"},               \
        {"driver", "NAME", "load: socket, af_xdp or dpdk (socket)"},                       \
        {"interface", "NAME", "load: the one that af_xdp attaches to"},                    \
        {"device", "DEVICE", "load: the PCI address or virtual device for dpdk"},          \
        {"gateway", "ADDRESS", "load: the router to the master, for af_xdp and dpdk"},     \
        {"sizes", "LIST", "load: the repeaters on each talkgroup, as in 100x4,32"},        \
        {"talkgroup", "N", "load: the first talkgroup, on slot 1 (91)"},                   \
        {"first-id", "N", "load: the first repeater's ID (310001)"},                       \
        {"call-rate", "N", "load: calls a second in the first trial"},                     \
        {"call-length", "TIME", "load: of a voice call (10s)"},                            \
        {"data", "PERCENT", "load: the share of calls that are data (0)"},                 \
        {"no-search", NULL, "load: play only the described load"},                         \
        {"real-time", NULL, "load: never send faster than a burst in 60 ms"},              \
        {"pacing", "TIME", "load: the delay that the master adds on purpose"},             \
        {"deadline", "TIME", "load: a copy that is this much later still is lost (60ms)"}, \
        {"patience", "TIME", "load: how long registration may stand still (30s)"},         \
        {"hub-config", NULL, "load: only print the config of a hub for this network"},     \
        {"page", "FILE", "load: also write a page with charts"},                           \
    {                                                                                      \
        "compare", "A,B", "load: only compare two files that --json wrote"                 \
    }

/* Each does all that its option asks for. */
enum exit_status load_print_hub_config(const json_t *options);
enum exit_status load_compare(const json_t *options);

bool load_check_options(const json_t *options, struct error *error);

/* Writes the page of the run in `report`, if the options ask for one. */
bool load_write_page(const json_t *options, const json_t *report, struct error *error);
