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
void fuzz_master(const uint8_t *data, size_t size);
void seed_master(void);

/* homebrew.c */
void fuzz_login(const uint8_t *data, size_t size);
void seed_login(void);
void fuzz_bursts(const uint8_t *data, size_t size);
void seed_bursts(void);
void fuzz_options(const uint8_t *data, size_t size);
void seed_options(void);
void fuzz_description(const uint8_t *data, size_t size);
void seed_description(void);
void fuzz_dmrd(const uint8_t *data, size_t size);
void seed_dmrd(void);
void fuzz_client(const uint8_t *data, size_t size);
void seed_client(void);
void fuzz_saved_repeater(unsigned protocol, const uint8_t *data, size_t size);

/* ipsc.c */
void fuzz_ipsc(const uint8_t *data, size_t size);
void seed_ipsc(void);
void fuzz_motorola(const uint8_t *data, size_t size);
void seed_motorola(void);
