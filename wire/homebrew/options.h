/* The text of RPTO, in the dialects of FreeDMR, DMR+ and HBlink4. */
#pragma once

#include "base/bytes.h"

enum { OPTION_RANGES_MAX = 64 };

struct option_range {
    uint32_t first, last;
    uint8_t slot;
};

/* It holds none of the text itself, which may contain a password. */
struct homebrew_options {
    unsigned range_count;
    struct option_range ranges[OPTION_RANGES_MAX]; /* The talkgroups that the client asks for. */
    uint32_t timer_minutes; /* How long a dynamic talkgroup is to last, or 0 if the client does not say. */
    bool single;            /* A slot is to have one dynamic talkgroup at a time. */
    bool no_alias;          /* The client is to be sent no talker alias. */

    /* What the client asked for in vain. */
    bool too_many;   /* It has more talkgroups than fit. */
    bool unreadable; /* A talkgroup or a number made no sense. */
    bool rewrites;   /* It wants talkgroups or its callers renamed, or a talkgroup dialled. */
};

/* Unknown keys are ignored. The text ends at `length` or at its first zero. */
void homebrew_read_options(const uint8_t *text, size_t length, struct homebrew_options *options);
