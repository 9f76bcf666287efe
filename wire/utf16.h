/* Fixed-width UTF-16LE text fields, without iconv, which allocates. */
#pragma once

#include "wire/bytes.h"

/*
 * Writes valid UTF-8, cut at a character if `size` is too small. Control characters, surrogates and
 * marks that change the direction of text become '?', so the result is safe in a log or a terminal.
 */
void utf16_read(char *out, size_t size, const uint8_t *field, size_t field_bytes);

/* Fills the whole field, padding with zeros. */
void utf16_write_ascii(uint8_t *field, size_t field_bytes, const char *text);
