/*
 * Finding the endpoints that the parameter `repeater` means: by site name, address, address and port, or ID.
 */
#pragma once

#include "control/admin/commands/api.h"

struct repeater_search {
    struct query query; /* This copy keeps the request for as long as the search lasts. */
    uint32_t next_index;
    bool found_any;
    bool over;
};

void repeater_search_start(struct repeater_search *search, const struct query *query);
void repeater_search_clear(struct repeater_search *search);

/*
 * Looks at one slice of the endpoints, and returns the next that matches, or 0. If the search ends without
 * any match, it fails the answer.
 */
uint32_t repeater_search_next(struct repeater_search *search);
