#include "base/text.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

static bool is_harmless(uint32_t character)
{
    bool control = character < 0x20 || (character >= 0x7f && character < 0xa0);
    bool direction =
        (character >= 0x2028 && character <= 0x202e) || (character >= 0x2066 && character <= 0x2069);
    bool surrogate = character >= 0xd800 && character <= 0xdfff;
    return !control && !direction && !surrogate && character <= 0x10ffff;
}

/* The length of the character at `p`, or 0 if it is invalid or harmful. */
static size_t harmless_length(const uint8_t *p)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    if (p[0] < 0x80)
        return is_harmless(p[0]);
    size_t length = (size_t)__builtin_clz(~((uint32_t)p[0] << 24));
    if (length < 2 || length > 4)
        return 0;
    uint32_t character = p[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((p[i] & 0xc0) != 0x80)
            return 0;
        character = character << 6 | (p[i] & 0x3f);
    }
    if (character < least[length] || !is_harmless(character))
        return 0;
    return length;
}

void text_make_safe(char *text)
{
    while (*text) {
        size_t length = harmless_length((const uint8_t *)text);
        if (length)
            text += length;
        else
            *text++ = '?';
    }
}

struct address_text address_text(uint32_t address)
{
    struct address_text result;
    inet_ntop(AF_INET, &(struct in_addr){htonl(address)}, result.text, sizeof(result.text));
    return result;
}

struct address_text address_port_text(uint32_t address, uint16_t port)
{
    struct address_text result = address_text(address);
    size_t length = strlen(result.text);
    snprintf(result.text + length, sizeof(result.text) - length, ":%u", port);
    return result;
}

bool address_parse(const char *text, uint32_t *address)
{
    struct in_addr parsed;
    if (inet_pton(AF_INET, text, &parsed) != 1)
        return false;
    *address = ntohl(parsed.s_addr);
    return true;
}

bool address_port_parse(const char *text, uint32_t *address, uint16_t *port)
{
    char host[INET_ADDRSTRLEN] = "";
    const char *colon = strchr(text, ':');
    uint64_t number;
    if (!colon || (size_t)(colon - text) >= sizeof(host) || !number_parse(colon + 1, 1, UINT16_MAX, &number))
        return false;
    memcpy(host, text, (size_t)(colon - text));
    *port = (uint16_t)number;
    if (!strcasecmp(host, "localhost"))
        return address_parse("127.0.0.1", address);
    return address_parse(host, address);
}

bool number_parse(const char *text, uint64_t least, uint64_t most, uint64_t *number)
{
    uint64_t value = 0;
    for (const char *p = text; *p; p++) {
        if (*p < '0' || *p > '9' || __builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, *p - '0', &value))
            return false;
    }
    *number = value;
    return *text && value >= least && value <= most;
}

const char *skip_label(const char *text, const char *label)
{
    if (strncasecmp(text, label, strlen(label)) != 0)
        return text;
    const char *rest = text + strlen(label);
    rest += strspn(rest, " ");
    if (*rest < '0' || *rest > '9')
        return text;
    return rest;
}
