#include "api/conditions.h"

#include "base/text.h"

/* A sign comes before any shorter one that it begins with. */
static const struct {
    const char *sign;
    enum relation relation;
} signs[] = {
    {"==", EQUAL},         {"=", EQUAL},     {"!=", UNEQUAL},
    {"<=", LESS_OR_EQUAL}, {"<", LESS},      {">=", GREATER_OR_EQUAL},
    {">", GREATER},        {"~=", CONTAINS}, {"~", CONTAINS},
};

bool condition_parse(struct condition *condition, const char *text)
{
    size_t length = text ? strcspn(text, "=!<>~") : 0;
    if (!length)
        return false;
    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        if (!g_str_has_prefix(text + length, signs[i].sign))
            continue;
        condition->field_name = g_strstrip(g_strndup(text, length));
        condition->relation = signs[i].relation;
        condition->text = g_strstrip(g_strdup(text + length + strlen(signs[i].sign)));
        condition->folded_text = g_utf8_casefold(condition->text, -1);
        return true;
    }
    return false;
}

void condition_clear(struct condition *condition)
{
    g_free(condition->field_name);
    g_free(condition->text);
    g_free(condition->folded_text);
}

/* Addresses become numbers, so that .9 comes before .10. It returns a new reference. */
static json_t *comparable(json_t *value)
{
    uint32_t address;
    if (json_is_boolean(value))
        return json_integer(json_is_true(value));
    if (json_is_string(value) && address_parse(json_string_value(value), &address))
        return json_integer(address);
    return json_incref(value);
}

static int compare_values(const json_t *one, const json_t *other)
{
    if (json_is_string(one) && json_is_string(other))
        return g_ascii_strcasecmp(json_string_value(one), json_string_value(other));
    if (!json_is_number(one) || !json_is_number(other))
        return (int)json_typeof(one) - (int)json_typeof(other);
    if (json_number_value(one) < json_number_value(other))
        return -1;
    if (json_number_value(one) > json_number_value(other))
        return 1;
    return 0;
}

/* What is typed is read as the kind of value that it is compared with. */
static json_t *read_like(const json_t *value, const char *text)
{
    if (json_is_boolean(value))
        return json_boolean(!g_ascii_strcasecmp(text, "yes") || !g_ascii_strcasecmp(text, "true"));
    if (!*text)
        return json_null();
    if (json_is_number(value)) {
        char *end;
        double number = g_ascii_strtod(skip_label(text, "TG"), &end);
        json_t *real = *end ? NULL : json_real(number);
        if (real)
            return real;
    }
    return json_string_nocheck(text);
}

bool value_contains(const json_t *value, const char *folded_part)
{
    if (json_is_null(value))
        return false;

    /* Folding is slow, and a search looks at some hundred thousand texts that need none. */
    if (json_is_string(value) && g_str_is_ascii(json_string_value(value)))
        return strcasestr(json_string_value(value), folded_part) != NULL;
    g_autofree char *whole = NULL;
    if (json_is_string(value))
        whole = g_utf8_casefold(json_string_value(value), -1);
    else
        whole = json_dumps(value, JSON_ENCODE_ANY);
    return strstr(whole, folded_part) != NULL;
}

static bool are_alike(const json_t *one, const json_t *other)
{
    if (json_is_number(one))
        return json_is_number(other);
    return json_typeof(one) == json_typeof(other);
}

bool condition_is_met(const struct condition *condition, json_t *value)
{
    if (condition->relation == CONTAINS)
        return value_contains(value, condition->folded_text);
    g_autoptr(json_t) typed = read_like(value, condition->text);
    g_autoptr(json_t) left = comparable(value);
    g_autoptr(json_t) right = comparable(typed);
    int order = compare_values(left, right);
    switch (condition->relation) {
    case EQUAL:
        return order == 0;
    case UNEQUAL:
        return order != 0;
    case LESS:
        return are_alike(left, right) && order < 0;
    case LESS_OR_EQUAL:
        return are_alike(left, right) && order <= 0;
    case GREATER:
        return are_alike(left, right) && order > 0;
    default:
        return are_alike(left, right) && order >= 0;
    }
}
