/* Waiting for the hub's address, which DHCP or a VPN may give it late. */
#pragma once

#include "supervisor/resources.h"

/* False, with the reason, while the machine lacks the hub's first address. A cluster's may be elsewhere. */
bool address_is_ready(const struct setup *setup, struct error *reason);

/*
 * Waits until the address is ready, and works the setup out again. Meanwhile every command is told why the
 * hub does not forward. The wait ends early if `signals` becomes readable.
 */
void address_await(struct resources *resources, const struct config *config, int signals);
