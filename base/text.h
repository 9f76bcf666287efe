/* Text that came from outside, and addresses as text. */
#pragma once

#include "base/util.h"

/*
 * Leaves valid UTF-8 that cannot move a cursor, forge a log line or turn text around: each byte of
 * anything else becomes '?'.
 */
void text_make_safe(char *text);

/* Returned by value, so that `address_text(a).text` lives to the end of the statement that uses it. */
struct address_text {
    char text[sizeof("255.255.255.255:65535")];
};

/* Addresses and ports are in host byte order. */
struct address_text address_text(uint32_t address);
struct address_text address_port_text(uint32_t address, uint16_t port);
bool address_parse(const char *text, uint32_t *address);

/* The address may be written as localhost. */
bool address_port_parse(const char *text, uint32_t *address, uint16_t *port);

/* Reads a number within the limits. The text must be decimal digits and nothing else. */
bool number_parse(const char *text, uint64_t least, uint64_t most, uint64_t *number);

/*
 * Returns the number in a text such as "TG91" or "tg 91", where `label` is "TG". Any other text stays whole.
 */
const char *skip_label(const char *text, const char *label);
