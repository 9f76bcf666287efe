/* The difference between two states, as records. It works on bytes alone, so any thread may do it. */
#pragma once

#include "control/services/state/records.h"

/* A digest of each record of the state that was last collected. At first that state is empty. */
struct changes *changes_new(void);
void changes_free(struct changes *changes);

/* Returns a RECORD_GONE for each record that `state` no longer has, and then those that are new or differ. */
GByteArray *changes_collect(struct changes *changes, const GByteArray *state);

/*
 * Returns the last record for each key of `history`: first those that say what is gone, then the repeaters,
 * and then the rest. Types that this hub does not know are left out.
 */
GByteArray *changes_fold(const GByteArray *history);

/*
 * Returns the changes that lead from the state `own` to the end of `history`, which begins with a snapshot.
 */
GByteArray *changes_towards(const GByteArray *own, const GByteArray *history);
