#include "api/sort_keys.h"

#include "base/text.h"

struct sort_key key_of_text(const char *text)
{
    uint32_t address;
    if (g_ascii_isdigit(*text) && address_parse(text, &address))
        return key_of_number(address);
    return (struct sort_key){KEY_TEXT, .text = text};
}

struct sort_key key_of_value(const json_t *value)
{
    if (json_is_string(value))
        return key_of_text(json_string_value(value));
    if (json_is_number(value))
        return key_of_number(json_number_value(value));
    if (json_is_boolean(value))
        return key_of_number(json_is_true(value));
    if (json_is_array(value))
        return (struct sort_key){KEY_LIST};
    return (struct sort_key){KEY_UNKNOWN};
}
