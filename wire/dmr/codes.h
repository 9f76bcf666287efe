/* The small error-correcting codes and checks of the DMR air interface (ETSI TS 102 361-1, annex B). */
#pragma once

#include "base/bytes.h"

/* Hamming (15,11), and (13,9), which is the same code with two leading zeros. Data is in the high bits. */
uint32_t hamming_encode(uint32_t data);

/* Mends one wrong bit in a word of `bits` bits. */
uint32_t hamming_correct(uint32_t word, unsigned bits);

/* Hamming (16,11): (15,11) and a parity bit. */
uint32_t hamming16_encode(uint32_t data);

/* Golay (20,8), which protects a data burst's colour code and type. */
uint32_t golay_encode(uint8_t data);

/* Quadratic residue (16,7), which protects the EMB of a voice burst. */
uint32_t qr_encode(uint8_t data);

/* The three Reed-Solomon (12,9) check bytes of a link control, first in the high bits. */
uint32_t rs_parity(const uint8_t data[9]);

/* CRC-CCITT as headers and CSBKs use it, before their mask. */
uint16_t dmr_crc16(const uint8_t *data, size_t length);
uint16_t crc_ccitt(uint16_t start, const uint8_t *data, size_t length);

/* The CRC of a confirmed block's data and its serial number, before its mask. */
uint32_t dmr_crc9(const uint8_t *data, size_t length, unsigned serial);

/* The CRC of a whole data call. It takes the bytes in pairs, so `length` must be even. */
uint32_t dmr_crc32(const uint8_t *data, size_t length);
