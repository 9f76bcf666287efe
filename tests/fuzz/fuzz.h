/* What the fuzz targets share: a hub in memory, with three repeaters. */
#pragma once

#include "bench/sim/memory.h"

extern struct memory_hub *hub;
extern struct sim *sim;

/* Adds one of the target's first inputs. */
void seed(const void *bytes, size_t size);

/* links.c */
void fuzz_console(const uint8_t *data, size_t size);
void seed_console(void);
void fuzz_trunk(const uint8_t *data, size_t size);
void seed_trunk(void);
