#include "wire/data/alias.h"

#include <string.h>

#include "wire/dmr/bits.h"
#include "wire/utf16.h"

/* The header's first byte has the coding, the length, and the first bit of a 7-bit alias. */
enum alias_coding { ALIAS_7_BIT, ALIAS_ISO_8_BIT, ALIAS_UTF8, ALIAS_UTF16 };
enum { PART_AT = 2, CODING_SHIFT = 6, LENGTH_SHIFT = 1, LENGTH_MASK = 0x1f, BYTE_ORDER_MARK = 0xfeff };

bool lc_is_alias(const struct lc *lc)
{
    unsigned opcode = lc->bytes[LC_OPCODE] & LC_OPCODE_MASK;
    return opcode >= LC_ALIAS_HEADER && opcode < LC_ALIAS_HEADER + ALIAS_PARTS && lc_has_standard_meaning(lc);
}

/* Returns how many bits the character at bit `at` takes, or 0 if it does not end within `size` bytes. */
static size_t next_character(const uint8_t *parts, size_t size, size_t at, uint32_t *character)
{
    enum alias_coding coding = parts[0] >> CODING_SHIFT;
    if (coding == ALIAS_UTF8)
        return 8 * utf8_next(parts + at / 8, size - at / 8, character);
    if (coding == ALIAS_UTF16)
        return 8 * utf16be_next(parts + at / 8, size - at / 8, character);
    unsigned width = coding == ALIAS_7_BIT ? 7 : 8;
    if (at + width > 8 * size)
        return 0;
    *character = (uint32_t)bits_get(parts, (unsigned)at, width);
    return width;
}

/*
 * Reads as far as the parts follow on from the header, and returns whether that is the whole alias.
 *
 * Implementations disagree on whether the length counts characters or code units. It is taken for characters.
 * A sender that counts units shows its end by the padding, or else by `starting_over`.
 */
static bool read_text(const struct alias *alias, bool starting_over, char text[ALIAS_TEXT_BYTES])
{
    static const unsigned unit_bits[] = {7, 8, 8, 16};
    enum alias_coding coding = alias->parts[0] >> CODING_SHIFT;
    size_t length = alias->parts[0] >> LENGTH_SHIFT & LENGTH_MASK;
    size_t size = (size_t)__builtin_ctz(~(unsigned)alias->seen) * ALIAS_PART_LENGTH;
    size_t at = coding == ALIAS_7_BIT ? 7 : 8;
    size_t end_of_units = at + length * unit_bits[coding];
    size_t used = 0;
    bool whole = true;
    for (size_t i = 0; i < length; i++) {
        uint32_t character = 0;
        size_t width = next_character(alias->parts, size, at, &character);
        if (!width) {
            whole = size == sizeof(alias->parts) || (starting_over && at >= end_of_units);
            break;
        }
        if (!character || (character == NOT_A_CHARACTER && at >= end_of_units))
            break;
        if (character != BYTE_ORDER_MARK)
            used += utf8_write_safely(text + used, character);
        at += width;
    }
    while (used && text[used - 1] == ' ')
        used--;
    text[used] = '\0';
    return whole;
}

bool alias_add(struct alias *alias, const struct lc *lc)
{
    if (!lc_is_alias(lc))
        return false;
    size_t index = (size_t)(lc->bytes[LC_OPCODE] & LC_OPCODE_MASK) - LC_ALIAS_HEADER;
    uint8_t *part = alias->parts + index * ALIAS_PART_LENGTH;
    bool repeat = alias->seen >> index & 1;
    if (repeat && memcmp(part, lc->bytes + PART_AT, ALIAS_PART_LENGTH) != 0) {
        alias->seen = 0; /* the other parts belong to another alias */
        repeat = false;
    }
    memcpy(part, lc->bytes + PART_AT, ALIAS_PART_LENGTH);
    alias->seen |= (uint8_t)(1U << index);
    if (!(alias->seen & 1))
        return false;

    char text[ALIAS_TEXT_BYTES] = "";
    bool whole = read_text(alias, repeat && index == 0, text);
    if (!text[0] || (alias->whole && (!whole || !strcmp(text, alias->text))))
        return false;
    memcpy(alias->text, text, sizeof(text));
    alias->whole = whole;
    return whole;
}
