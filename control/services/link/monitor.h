/* Watches whether the interface and the addresses that the hub started on are still fit for use. */
#pragma once

#include "control/core/module.h"

extern const struct module link_monitor_module;

/* Looks now, and sets or clears FAULT_LINK. */
void link_monitor_check(struct hub *hub);
