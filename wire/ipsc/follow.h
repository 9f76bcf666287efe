/*
 * Following the calls on one slot of a Motorola repeater. Its packets cannot be taken one by one. Most voice
 * bursts do not say which they are, and the fields for the IDs may hold the text of a talker alias.
 */
#pragma once

#include "wire/dmrd.h"
#include "wire/ipsc/call.h"

/* Zeros are a slot that has sent nothing. */
struct ipsc_follower {
    uint64_t last_heard;
    uint32_t calls;         /* How many calls there have been. */
    struct lc lc;           /* The IDs that the present call began with. */
    uint32_t time;          /* The RTP time of the call's latest packet. */
    uint16_t sequence;      /* Its RTP sequence number. */
    uint16_t sequence_of_a; /* That of a burst A, from which the other voice bursts are counted. */
    uint8_t colour;
    bool data, has_voice, ended;
    bool has_burst_a, has_colour;
};

enum ipsc_finding {
    IPSC_FOUND_BURST,
    IPSC_FOUND_NOTHING, /* The packet holds nothing that belongs in a call, which is normal on a weak signal.
                         */
    IPSC_FOUND_RUBBISH, /* It is malformed, or of a kind that the hub cannot carry. */
};

/* Takes the slot's next packet, which came at `now`. If it finds a burst, `dmrd` has it coded for the air. */
enum ipsc_finding ipsc_follow(struct ipsc_follower *follower, const struct ipsc_call_packet *packet,
                              uint64_t now, struct dmrd *dmrd);
