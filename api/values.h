/* How values appear in JSON, everywhere alike. What is not known is null. */
#pragma once

#include "base/json.h"
#include "base/util.h"

/* Enough digits for what we round to, and too few to show binary noise. */
#define JSON_STYLE JSON_REAL_PRECISION(12)

json_t *json_address(uint32_t address);
json_t *json_id(uint32_t id);
json_t *json_text(const char *text); /* The text is made safe, and is null if it is empty. */
json_t *json_date(uint64_t date);    /* A date reads as in 2026-12-21T08:30:00.000Z. */
json_t *json_rounded(double value, double steps_per_unit);

/* These two take a duration in microseconds, and give it in the unit that they name. */
json_t *json_seconds(uint64_t duration);
json_t *json_milliseconds(uint64_t duration);

struct json_member {
    const char *name;
    json_t *value;
};

/* Makes an object of the members, and takes over their values. */
json_t *json_of_members(const struct json_member *members, size_t count);

/* Appends the value, which it takes, on one line between two pieces of text. */
struct evbuffer;
void json_write_new(struct evbuffer *output, const char *before, json_t *value, const char *after);

/* Prints an indented value on standard output. */
void print_json(const json_t *value);

/* Prints a value as one line on standard output. */
void print_json_line(const json_t *value);
