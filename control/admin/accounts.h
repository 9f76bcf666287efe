/* Naming whoever is at the other end of the control socket, for the record of acts. */
#pragma once

#include <sys/socket.h>

#include "control/admin/audit/audit.h"

/* Names the account, and after sudo or su the account that logged in, as in "pi (as root)". */
struct actor actor_of_peer(const struct ucred *peer);
