/* Whether the interface and the address that the hub started on are still fit for use. */
#pragma once

#include "control/hub.h"

/* Sets or clears TROUBLE_LINK. */
void outlet_check(struct hub *hub);
