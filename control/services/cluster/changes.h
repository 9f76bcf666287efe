/* The difference between two states of the hub, as records. */
#pragma once

#include "control/services/state/records.h"

/* What has been collected so far: at first, nothing. */
struct changes *changes_new(void);
void changes_free(struct changes *changes);

/* A RECORD_GONE for each record that is no more, and then those that are new or differ. */
GByteArray *changes_collect(struct changes *changes, struct hub *hub);

/* Makes the hub follow. What a snapshot does not have is removed. */
void changes_apply(struct hub *hub, const uint8_t *bytes, size_t size, bool snapshot);

/*
 * Makes a hub that is at work follow `history`, which is a snapshot and then all the changes to it. What the
 * hub has itself changed since `start` was collected stands, and what is the same is not touched.
 */
void changes_catch_up(struct hub *hub, struct changes *start, const GByteArray *history);
