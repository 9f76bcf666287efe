/* Making service packets, in the form that a captured master made and real repeaters took. */
#pragma once

#include "wire/service.h"

/* What every packet of one call shares. `lc` names the two ends, for data calls too. */
struct stream {
    struct lc lc;
    uint8_t slot;
    uint8_t colour;
    uint32_t sequence; /* The number of the next burst. Composing a burst counts it up. */
};

void packet_write_burst(struct packet *p, const uint8_t burst[BURST_LENGTH]);
void packet_write_unit(struct packet *p, const uint8_t *unit, size_t length);
void packet_set_slot(struct packet *p, unsigned slot);

/* Puts its part of `lc` into one of the voice bursts B to E, unless that burst holds a message of its own. */
void packet_embed_lc(struct packet *p, const struct lc *lc);

void compose_wakeup(struct packet *p, unsigned slot, uint8_t colour);
void compose_header(struct packet *p, struct stream *stream);
void compose_terminator(struct packet *p, struct stream *stream);
void compose_sync(struct packet *p, const struct stream *stream, enum sync_unit what, const uint8_t *unit,
                  size_t length);

/* Burst `position` (0 to 5 for A to F). Only the 216 voice bits of `voice` count. B to E carry `embedded`. */
void compose_voice(struct packet *p, struct stream *stream, unsigned position,
                   const uint8_t voice[BURST_LENGTH], const struct lc *embedded);

/* Makes a packet of a block of rate 1/2 or 3/4, or of a header or CSBK, whose CRC it fills in. */
void compose_block(struct packet *p, struct stream *stream, enum packet_type type, uint8_t *block);

/* Makes a packet around a burst that is already coded. */
void compose_burst(struct packet *p, struct stream *stream, enum packet_type type,
                   const uint8_t burst[BURST_LENGTH]);

/* The air interface's name for a packet type that carries a block. */
enum data_type packet_data_type(enum packet_type type);
