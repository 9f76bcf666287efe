/* Unicode without iconv, which allocates: fixed-width UTF-16LE fields, and single characters. */
#pragma once

#include "base/bytes.h"

/*
 * Writes valid UTF-8, cut at a character if `size` is too small. Control characters, surrogates and
 * marks that change the direction of text become '?', so the result is safe in a log or a terminal.
 */
void utf16_read(char *out, size_t size, const uint8_t *field, size_t field_bytes);

/* Fills the whole field, padding with zeros. */
void utf16_write_ascii(uint8_t *field, size_t field_bytes, const char *text);

enum { UTF8_CHARACTER_MAX = 4 };

/* Writes one character, or '?' for one that is unsafe as above or does not exist. Returns how many bytes. */
size_t utf8_write_safely(char out[UTF8_CHARACTER_MAX], uint32_t character);

/*
 * Each reads one character and returns how many bytes it takes, or 0 if `size` bytes hold only a part of it.
 * What is malformed is read as NOT_A_CHARACTER.
 */
enum { NOT_A_CHARACTER = 0xffff };
size_t utf8_next(const uint8_t *bytes, size_t size, uint32_t *character);
size_t utf16be_next(const uint8_t *bytes, size_t size, uint32_t *character);
