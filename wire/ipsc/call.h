/*
 * The packets of IP Site Connect that carry a call. They hold what a burst says, with no FEC and no sync
 * word.
 */
#pragma once

#include "wire/service.h"

/* The RTP time of one burst. */
enum { IPSC_BURST_TIME = 480 };

/* What one burst says. */
struct ipsc_content {
    uint32_t fragment; /* The embedded bits of voice bursts B to F. */
    struct lc lc;      /* It names the call's two ends, for data too. */
    uint8_t type;      /* An enum packet_type, up to PACKET_VOICE_F. */
    uint8_t colour;
    uint8_t bits[IPSC_VOICE_LENGTH]; /* Three voice frames, or a block. */
};

/*
 * Takes the FEC off the burst of a packet, and corrects what it can. `lc` is that of its call, as it is
 * heard.
 */
void ipsc_content_of(const struct packet *packet, const struct lc *lc, struct ipsc_content *content);

/* Makes a voice burst that says nothing, a header or a terminator. */
void ipsc_content_make(enum packet_type type, const struct lc *lc, uint8_t colour,
                       struct ipsc_content *content);

/* Codes the content for the air. */
void ipsc_content_to_burst(const struct ipsc_content *content, uint8_t burst[BURST_LENGTH]);

/* What differs from one receiver of a burst to the next. */
struct ipsc_envelope {
    uint32_t sender;
    uint32_t tag; /* It is the same throughout a call. */
    uint32_t time;
    uint16_t sequence;
    uint8_t counter; /* It counts calls. */
    uint8_t slot;
    bool first, last;
};

/* `bytes` has room for IPSC_CALL_LENGTH_MAX. It returns the length, which leaves room for a signature. */
size_t ipsc_write_call(uint8_t *bytes, const struct ipsc_envelope *envelope,
                       const struct ipsc_content *content);

/* What a packet says of the kind of its burst. Of the voice bursts only A and E name themselves. */
enum ipsc_shape {
    IPSC_UNUSABLE, /* The packet is cut short, or has a kind of burst that the hub cannot carry. */
    IPSC_NO_BURST, /* The repeater has lost the radio for a moment. */
    IPSC_NAMED,    /* `content.type` is right. */
    IPSC_UNNAMED,  /* It is a voice burst, but not A. */
};

/* A packet as it came. Any part of it may be wrong, since a repeater passes on what it hears. */
struct ipsc_call_packet {
    struct ipsc_content content; /* Its LC is made from the packet's fields. */
    struct lc whole_lc;          /* The LC that burst E has beside its fragment, or zeros. */
    uint32_t time;
    uint16_t sequence;
    uint8_t slot;
    uint8_t shape;  /* An enum ipsc_shape. */
    uint8_t lcss;   /* An enum lcss, from the EMB. */
    uint8_t signal; /* The strength in dBm without its minus sign, or 0 if it is not known. */
    uint8_t has_colour;
};

/*
 * The packet must have IPSC_CALL_LENGTH_MIN bytes at least. Bytes beyond its own length fields are ignored.
 */
void ipsc_read_call(const uint8_t *bytes, size_t length, struct ipsc_call_packet *packet);

/* The LCSS that a voice burst from B to F has when it carries an LC. */
enum lcss ipsc_lcss_of(enum packet_type type);
