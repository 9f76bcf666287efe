#include "wire/dmr/codes.h"

/* Generator polynomials. */
enum {
    HAMMING = 0x13,
    GOLAY = 0xc75,
    QR = 0x139,
    CCITT = 0x11021,
    CRC9 = 0x259,
    CRC32 = 0x04c11db7,
    GF256 = 0x11d
};

/* Division over GF(2). */
WIRE_INLINE uint32_t remainder_of(uint32_t value, unsigned bits, uint32_t generator)
{
    unsigned degree = 31 - (unsigned)__builtin_clz(generator);
    for (unsigned bit = bits; bit-- > degree;)
        value ^= (value >> bit & 1) * (generator << (bit - degree));
    return value;
}

static uint32_t with_parity(uint32_t word)
{
    return word << 1 | (uint32_t)__builtin_parity(word);
}

WIRE_INLINE uint32_t gf_multiply(uint32_t a, uint32_t b)
{
    uint32_t product = 0;
    for (unsigned bit = 0; bit < 8; bit++)
        product ^= (b >> bit & 1) * (a << bit);
    return remainder_of(product, 15, GF256);
}

/* These codes are worked out for every header, and for most bursts of a call that a map changes. */
static struct {
    uint8_t hamming_high[1 << 5], hamming_low[1 << 6]; /* The check bits of each part of the data. */
    uint8_t hamming_errors[1 << 4];                    /* The wrong bit, by the syndrome. */
    uint16_t qr[1 << 7];
    uint32_t rs_steps[1 << 8]; /* What one byte of the quotient takes off the remainder. */
} tables;

/* It runs before the constructors that use these codes. */
__attribute__((constructor(101))) static void fill_tables(void)
{
    for (uint32_t data = 0; data < sizeof(tables.hamming_high); data++)
        tables.hamming_high[data] = (uint8_t)remainder_of(data << 10, 15, HAMMING);
    for (uint32_t data = 0; data < sizeof(tables.hamming_low); data++)
        tables.hamming_low[data] = (uint8_t)remainder_of(data << 4, 15, HAMMING);
    for (uint8_t bit = 0; bit < 15; bit++)
        tables.hamming_errors[remainder_of(1U << bit, 15, HAMMING)] = bit;
    for (uint32_t data = 0; data < 1 << 7; data++)
        tables.qr[data] = (uint16_t)with_parity(data << 8 | remainder_of(data << 8, 15, QR));

    /* The divisor is (x + a)(x + a^2)(x + a^3) = x^3 + 0e x^2 + 38 x + 40. */
    for (uint32_t top = 0; top < 1 << 8; top++)
        tables.rs_steps[top] =
            gf_multiply(top, 0x0e) << 16 | gf_multiply(top, 0x38) << 8 | gf_multiply(top, 0x40);
}

WIRE_INLINE uint32_t hamming_checks(uint32_t data)
{
    return tables.hamming_high[data >> 6 & 0x1f] ^ tables.hamming_low[data & 0x3f];
}

uint32_t hamming_encode(uint32_t data)
{
    return data << 4 | hamming_checks(data);
}

uint32_t hamming_correct(uint32_t word, unsigned bits)
{
    uint32_t syndrome = hamming_checks(word >> 4) ^ (word & 0x0f);
    if (syndrome && tables.hamming_errors[syndrome] < bits)
        return word ^ 1U << tables.hamming_errors[syndrome];
    return word;
}

uint32_t hamming16_encode(uint32_t data)
{
    return with_parity(hamming_encode(data));
}

uint32_t golay_encode(uint8_t data)
{
    uint32_t shifted = (uint32_t)data << 11;
    return with_parity(shifted | remainder_of(shifted, 19, GOLAY));
}

uint32_t qr_encode(uint8_t data)
{
    return tables.qr[data & 0x7f];
}

uint32_t rs_parity(const uint8_t data[9])
{
    uint32_t parity = 0;
    for (size_t i = 0; i < 9; i++)
        parity = (parity << 8 & 0xffffff) ^ tables.rs_steps[data[i] ^ parity >> 16];
    return parity;
}

uint16_t crc_ccitt(uint16_t start, const uint8_t *data, size_t length)
{
    uint32_t crc = start;
    for (size_t i = 0; i < length; i++)
        crc = remainder_of((crc ^ (uint32_t)data[i] << 8) << 8, 24, CCITT);
    return (uint16_t)crc;
}

uint16_t dmr_crc16(const uint8_t *data, size_t length)
{
    return (uint16_t)~crc_ccitt(0, data, length);
}

uint32_t dmr_crc9(const uint8_t *data, size_t length, unsigned serial)
{
    uint32_t crc = 0;
    for (size_t i = 0; i < length; i++)
        crc = remainder_of((crc ^ (uint32_t)data[i] << 1) << 8, 17, CRC9);
    return remainder_of((crc ^ serial << 2) << 7, 16, CRC9) ^ 0x1ff;
}

uint32_t dmr_crc32(const uint8_t *data, size_t length)
{
    uint32_t crc = 0;
    for (size_t i = 0; i < length; i++) {
        crc ^= (uint32_t)data[i ^ 1] << 24;
        for (unsigned bit = 0; bit < 8; bit++)
            crc = crc << 1 ^ (crc >> 31) * CRC32;
    }
    return crc;
}
