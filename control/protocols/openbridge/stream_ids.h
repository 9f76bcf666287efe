/* The stream IDs that have gone to trunks lately, so that no second call is given one of them. */
#pragma once

#include "control/core/hub.h"

struct stream_ids *stream_ids_new(const struct hub *hub);
void stream_ids_free(struct stream_ids *ids);

/* Marks an ID as used, and returns whether it was free. A free ID is now and then taken for a used one. */
bool stream_ids_claim(struct stream_ids *ids, uint32_t id);
