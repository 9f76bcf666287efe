/* The texts, positions and talker aliases in a capture, each of which is spread over several packets. */
#pragma once

#include "cli/describe.h"

struct contents *contents_new(void);
void contents_free(struct contents *contents);

/* What one packet adds. */
struct finding {
    json_t *facts; /* The text, position or alias that the packet completes, or NULL. The caller frees it. */
    const char *alias; /* The call's talker alias so far, or NULL. It lasts until the next packet. */
    bool ends_data;    /* The packet completes a data call, of whatever content. */
};

/* Takes each service packet of the capture, in order. */
struct finding contents_add(struct contents *contents, const struct recorded *datagram,
                            const struct packet *packet);
