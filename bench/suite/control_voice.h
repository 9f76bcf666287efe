/*
 * Two calls that pass through control for as long as a measure runs: one from a repeater to a dispatcher, and
 * one the other way. A long step of control's loop shows as a pause in them.
 */
#pragma once

#include "bench/suite/stage.h"

/* The sections that the hub's config needs. Both are on the loopback of the hub's namespace. */
#define CONTROL_VOICE_SECTIONS                                     \
    "[site witness]\naddress = 127.17.0.1\nslot1 = 7\nslot2 = 8\n" \
    "[dispatcher desk]\nid = 9\nkey = benchmark\nslot1 = 7\nslot2 = 8\n"

/* By how much the packets of one call have been late, at the worst. */
struct lateness {
    uint64_t last_packet;
    uint64_t longest_pause;
};

struct control_voice {
    struct stage *stage;
    int dispatcher;      /* Its socket. */
    uint64_t next_frame; /* When the dispatcher sends its next frame. */
    struct transmission *call;
    struct lateness to_dispatcher, from_dispatcher;
};

/* The caller must be in the hub's namespace. Call control_voice_stop() even if this fails. */
bool control_voice_start(struct control_voice *voice, struct stage *stage);
void control_voice_stop(struct control_voice *voice);

/* Keeps both calls going for about a millisecond. */
void control_voice_step(struct control_voice *voice);

/* Returns the most microseconds by which a packet of either call was late since this was last asked. */
uint64_t control_voice_take_delay(struct control_voice *voice);
