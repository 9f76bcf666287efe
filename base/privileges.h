/* Giving up root. Capabilities belong to threads, and DPDK starts threads before it has done with them. */
#pragma once

#include <sys/types.h>

#include "base/error.h"

struct account {
    bool set;
    uid_t user;
    gid_t group;
};

bool account_find(const char *name, struct account *account, struct error *error);

/* Call before any thread starts: no later exec can gain a privilege. What the process holds now, it keeps. */
void privileges_confine(const struct account *account);

/* Makes every thread run as the account, with no capabilities. Does nothing if the account is not set. */
bool privileges_drop(const struct account *account, struct error *error);

/* Raises a limit of this process as far as is allowed. `resource` is an RLIMIT_ value. */
void limit_raise(int resource);
