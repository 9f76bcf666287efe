/* The format in which each radio last sent a text, so that texts to it can have the same. */
#pragma once

#include "control/core/module.h"

/* `index` is the endpoint that the text came from. */
void text_format_note(struct hub *hub, uint32_t radio, enum text_format format, uint32_t index);

/* Returns the config's format for a radio that has sent no text. */
enum text_format text_format_of(const struct hub *hub, uint32_t radio);
