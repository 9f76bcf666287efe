/* Virtual radios behind virtual repeaters. They confirm texts, report positions and answer radio checks. */
#pragma once

#include "bench/sim/sim.h"
#include "wire/data/content.h"

struct radio {
    struct slave *slave;
    uint32_t id;
    unsigned slot; /* 1 or 2 */
    bool off;
    struct position position;
    struct assembly assembly;
    GPtrArray *sent; /* its transmissions */

    /* What it has been sent. */
    GPtrArray *texts;
    enum text_format format;
    unsigned responses, receipts, alarms_answered;
    uint8_t last_response;

    uint32_t report_to;
    uint64_t report_interval, report_due;
};

/* It lasts as long as the sim. */
struct radio *radio_add(struct slave *slave, uint32_t id, unsigned slot);
void radio_free(struct radio *radio);

void radio_send(struct radio *radio, uint32_t destination, bool group, const struct content *content);
void radio_signal(struct radio *radio, enum signal_kind kind, uint32_t destination);

/* For the sim. */
void radio_hear(struct radio *radio, const struct packet *packet);
void radio_tick(struct radio *radio);
