/*
 * Translating the embedded LC. A burst cannot wait for the rest of its superframe, so each fragment is judged
 * by what has come so far, with the call's own LC standing in for the rest. What is sent is the fragment plus
 * the encoded change, so it keeps whatever else it says.
 */
#include "wire/translate.h"

enum {
    SEEN_FIRST = 1, /* bits of superframe.seen */
    SEEN_SECOND = 2,
    SEEN_THIRD = 4,

    FIRST_PRIORITY_BITS = 0x20200000,
    FIRST_FOREIGN_BITS = 0x40004040, /* of the vendor; they are zero in every alias and position */
    FIRST_HIGH_BYTE_BITS =
        0x04040606, /* of the source; in UTF-16 they are the high bytes of two characters */
    THIRD_CHECKSUM_COLUMN = 0x0000ff00,
    THIRD_ABOVE_CHECKSUM = 0x0000c000, /* a bit of the vendor, and one of the options */
    PARITY_ROW = 0x01,
    MENDABLE_BITS = 3,
};

/* The bits of each fragment that say "voice, to this destination". */
static const uint32_t naming_bits[LC_FRAGMENTS] = {0x18183838 | FIRST_OPCODE_BITS,
                                                   0x38383030 | SECOND_OPCODE_BITS, 0x30300000, 0};

static bool is_near(uint32_t heard, uint32_t own, int bits)
{
    return __builtin_popcount(heard ^ own) <= bits;
}

/*
 * Whether a fragment agrees with the call's own in the naming bits, but for damage. Each column has even
 * parity, so one wrong bit in it shows. Two do not, but another destination would have changed the parity
 * row.
 */
static bool names_destination(uint32_t heard, uint32_t own, uint32_t naming)
{
    for (unsigned shift = 0; shift < 32; shift += 8) {
        unsigned changed = (heard ^ own) >> shift & 0xff;
        int wrong = __builtin_popcount(changed & naming >> shift);
        bool one_error = wrong == 1 && __builtin_parity(changed);
        bool two_errors = !(changed & PARITY_ROW) && is_near(heard, own, MENDABLE_BITS);
        if (wrong && !one_error && !two_errors)
            return false;
    }
    return true;
}

/*
 * The bits that tell an alias or a position from a voice LC are in the second fragment. Until then, a first
 * fragment that names the destination with another source may be either, and the likelier is taken.
 */
static bool likely_starts_voice(const struct superframe *frame, uint32_t heard, uint32_t own)
{
    if (!((heard ^ own) & FIRST_SOURCE_BITS) || heard & FIRST_FOREIGN_BITS)
        return true;
    if (frame->so_far == LCS_VOICE && frame->voice_source == fragment_source(heard))
        return true;
    if ((heard ^ own) & FIRST_PRIORITY_BITS)
        return frame->so_far == LCS_NONE;
    /* Padding and UTF-16 are full of zeros, and so are low talkgroups. A call starts with its voice LC. */
    return (heard & FIRST_HIGH_BYTE_BITS) || frame->so_far == LCS_NONE;
}

static bool is_voice_to_destination(const struct superframe *frame, unsigned index, const uint32_t *heard,
                                    const uint32_t *own)
{
    /* By the third fragment, the checksum and parity of any other LC would differ by more than this. */
    int distance = 0;
    for (unsigned i = 0; i <= index; i++)
        distance += __builtin_popcount(heard[i] ^ own[i]);
    if (index >= 2 && frame->seen & SEEN_THIRD && distance <= MENDABLE_BITS)
        return true;
    for (unsigned i = 0; i <= index; i++) {
        if (!names_destination(heard[i], own[i], naming_bits[i]))
            return false;
    }
    if (index > 0 && frame->seen & SEEN_SECOND)
        return true;
    if (frame->seen & SEEN_FIRST)
        return likely_starts_voice(frame, heard[0], own[0]);
    return is_near(heard[index], own[index], MENDABLE_BITS);
}

/* `own` has the fragments of the call's own LC. */
static uint32_t translate_other(unsigned index, const struct translation *to, const uint32_t *own)
{
    const struct superframe *frame = to->superframe;
    uint32_t heard[LC_FRAGMENTS];
    for (unsigned i = 0; i < LC_FRAGMENTS; i++) {
        /* Two valid fragments differ in two bits or more, so one wrong bit is damage from the air. */
        bool differs = i <= index && frame->seen >> i & 1 && !is_near(frame->fragments[i], own[i], 1);
        heard[i] = differs ? frame->fragments[i] : own[i];
    }
    if (!is_voice_to_destination(frame, index, heard, own))
        return frame->fragments[index];
    /* An LC that is not the call's own is likelier to have the checksum of the superframe before. */
    if (index > 2 && !(frame->seen & SEEN_THIRD) && (heard[0] != own[0] || heard[1] != own[1]))
        heard[2] = frame->fragments[2];

    struct lc before;
    unsigned checksum = lc_decode_unchecked(heard, &before);
    put_be24(before.bytes + LC_DESTINATION, lc_destination(to->call));
    /*
     * The checksum is worked out anew if its column has a wrong bit, and that is not one of the two above it.
     */
    if (__builtin_parity(heard[2] & THIRD_CHECKSUM_COLUMN) && !((heard[2] ^ own[2]) & THIRD_ABOVE_CHECKSUM))
        checksum = lc_checksum(&before);
    struct lc after = before;
    put_be24(after.bytes + LC_DESTINATION, to->destination);
    if (to->source != lc_source(to->call))
        put_be24(after.bytes + LC_SOURCE, to->source);

    /* The checksum is a sum, so the new one follows from the old even if some of the LC is missing. */
    unsigned new_checksum =
        (checksum + lc_checksum(&after) + LC_CHECKSUM_MODULUS - lc_checksum(&before)) % LC_CHECKSUM_MODULUS;
    struct lc change;
    uint32_t encoded[LC_FRAGMENTS];
    for (size_t i = 0; i < LC_LENGTH; i++)
        change.bytes[i] = before.bytes[i] ^ after.bytes[i];
    lc_encode(&change, checksum ^ new_checksum, encoded);
    return heard[index] ^ encoded[index];
}

/* Nearly always the superframe so far is the call's own LC, with no damage, and there is nothing to judge. */
uint32_t fragment_translate(unsigned index, const struct translation *to)
{
    const struct superframe *frame = to->superframe;
    uint32_t fragments[LC_FRAGMENTS];
    lc_to_fragments(to->call, fragments);
    uint32_t differences = 0;
#pragma GCC unroll 4
    for (unsigned i = 0; i < LC_FRAGMENTS; i++)
        differences |= (frame->fragments[i] ^ fragments[i]) * (frame->seen >> i & 1);
    if (differences)
        return translate_other(index, to, fragments);

    return fragments[index] ^ lc_fragment_change(to->call, to->source, to->destination, index);
}
