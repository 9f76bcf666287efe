#include "base/period.h"

#include <stdio.h>

#include "base/duration.h"
#include "base/text.h"

#define CLOCK "(\\d{1,2}):(\\d\\d)(?::(\\d\\d(?:\\.\\d{1,9})?))?"

enum { NIGHT_BEGINS = 18, NIGHT_ENDS = 8, TEXT_MAX = 100 };
enum unit { DAY, WEEK, MONTH, YEAR };

/* What one text names. An instant ends where it starts, and a time ago has no end. */
struct span {
    uint64_t start, end;
    bool is_named; /* It is a word, a month or a year, whose bounds the user did not spell out. */
    bool zone_assumed;
    bool is_clock; /* It is a time of day with no date. */
};

static const char *const unit_names[] = {"day", "week", "month", "year"};
static const char *const weekdays[] = {"monday", "tuesday",  "wednesday", "thursday",
                                       "friday", "saturday", "sunday"};
static const char *const months[] = {"january", "february", "march",     "april",   "may",      "june",
                                     "july",    "august",   "september", "october", "november", "december"};

/* Returns the whole text and then the pattern's groups, or NULL. A group that took no part is empty. */
static char **match(const char *pattern, const char *text)
{
    g_autofree char *whole = g_strconcat("^(?:", pattern, ")()$", NULL);
    g_autoptr(GRegex) regex = g_regex_new(whole, G_REGEX_CASELESS | G_REGEX_RAW, 0, NULL);
    g_autoptr(GMatchInfo) found = NULL;
    if (!g_regex_match(regex, text, 0, &found))
        return NULL;
    return g_match_info_fetch_all(found);
}

static int number_of(const char *digits)
{
    return (int)g_ascii_strtoll(digits, NULL, 10);
}

/* Returns the word's place from 1, or 0. Its first three letters will do. */
static int place_of(const char *word, const char *const *names, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (strlen(word) >= 3 && !g_ascii_strncasecmp(word, names[i], strlen(word)))
            return (int)i + 1;
    }
    return 0;
}

/* Returns 0 for a time that does not exist, or is not after the start of 1970. It releases the time. */
static uint64_t take_date(GDateTime *time)
{
    g_autoptr(GDateTime) taken = time;
    if (!taken || g_date_time_to_unix(taken) <= 0)
        return 0;
    return (uint64_t)g_date_time_to_unix(taken) * SECOND + (uint64_t)g_date_time_get_microsecond(taken);
}

static uint64_t date_at(const GDate *day, GTimeZone *zone, int hour, int minute, double second)
{
    return take_date(g_date_time_new(zone, g_date_get_year(day), g_date_get_month(day), g_date_get_day(day),
                                     hour, minute, second));
}

static GDate moved(GDate day, enum unit unit, int count)
{
    static const unsigned lengths[] = {[DAY] = 1, [WEEK] = 7, [MONTH] = 1, [YEAR] = 12};
    unsigned steps = (unsigned)abs(count) * lengths[unit];
    if (unit >= MONTH && count < 0)
        g_date_subtract_months(&day, steps);
    else if (unit >= MONTH)
        g_date_add_months(&day, steps);
    else if (count < 0)
        g_date_subtract_days(&day, steps);
    else
        g_date_add_days(&day, steps);
    return day;
}

/* The whole day, week, month or year that `day` is in. A week begins on Monday. */
static struct span span_around(GDate day, enum unit unit, GTimeZone *zone)
{
    if (unit == WEEK)
        day = moved(day, DAY, G_DATE_MONDAY - (int)g_date_get_weekday(&day));
    if (unit >= MONTH)
        g_date_set_day(&day, 1);
    if (unit == YEAR)
        g_date_set_month(&day, G_DATE_JANUARY);
    GDate next = moved(day, unit, 1);
    return (struct span){date_at(&day, zone, 0, 0, 0), date_at(&next, zone, 0, 0, 0), unit != DAY};
}

static bool set_day(GDate *day, int year, int month, int day_of_month)
{
    if (year < 1970 || !g_date_valid_dmy(day_of_month, month, year))
        return false;
    g_date_set_dmy(day, day_of_month, month, year);
    return true;
}

/* `*day` is today at first. A weekday or a month with no year is the latest that has begun. */
static bool read_word(const char *text, GDate *day, enum unit *unit)
{
    static const char *const days[] = {"yesterday", "today", "tomorrow"};
    g_auto(GStrv) parts = match("(?:(this|last)[ _-])?([a-z]+)", text);
    if (!parts)
        return false;
    bool is_last = !g_ascii_strcasecmp(parts[1], "last");
    int near = place_of(parts[2], days, COUNT_OF(days));
    int whole = place_of(parts[2], unit_names, COUNT_OF(unit_names));
    int weekday = place_of(parts[2], weekdays, COUNT_OF(weekdays));
    int month = place_of(parts[2], months, COUNT_OF(months));
    if (near && !*parts[1]) {
        *day = moved(*day, DAY, near - 2);
    } else if (weekday && (is_last || !*parts[1])) {
        int back = ((int)g_date_get_weekday(day) - weekday + 7) % 7;
        *day = moved(*day, DAY, is_last && !back ? -7 : -back);
    } else if (whole > DAY + 1 && *parts[1]) {
        *unit = whole - 1;
        *day = moved(*day, *unit, is_last ? -1 : 0);
    } else if (month && !*parts[1]) {
        *unit = MONTH;
        *day = moved(*day, MONTH, -(((int)g_date_get_month(day) - month + 12) % 12));
    } else {
        return false;
    }
    return true;
}

static bool read_date(const char *text, GDate *day, enum unit *unit)
{
    g_auto(GStrv) parts = match("(\\d{4})(?:[-/.](\\d\\d?)(?:[-/.](\\d\\d?))?)?", text);
    if (!parts)
        return false;
    if (!*parts[2])
        *unit = YEAR;
    else if (!*parts[3])
        *unit = MONTH;
    return set_day(day, number_of(parts[1]), *unit == YEAR ? 1 : number_of(parts[2]),
                   *unit == DAY ? number_of(parts[3]) : 1);
}

/* Reads a date or a word, a time of day, or both. */
static bool read_calendar(const char *text, GTimeZone *zone, uint64_t now, struct span *span)
{
    g_autoptr(GDateTime) utc = g_date_time_new_from_unix_utc((int64_t)(now / SECOND));
    g_autoptr(GDateTime) local = g_date_time_to_timezone(utc, zone);
    GDate day = {0};
    g_date_set_dmy(&day, g_date_time_get_day_of_month(local), g_date_time_get_month(local),
                   g_date_time_get_year(local));

    g_auto(GStrv) night = match("last[ _-]night", text);
    if (night) {
        GDate eve = moved(day, DAY, -1);
        *span = (struct span){date_at(&eve, zone, NIGHT_BEGINS, 0, 0), date_at(&day, zone, NIGHT_ENDS, 0, 0),
                              true};
        return true;
    }

    g_auto(GStrv) clock = match("(?:(.+?)[ T])?" CLOCK, text);
    const char *name = clock ? clock[1] : text;
    enum unit unit = DAY;
    bool is_word = (clock && !*name) || read_word(name, &day, &unit);
    if (!is_word && !read_date(name, &day, &unit))
        return false;
    *span = span_around(day, unit, zone);
    span->is_named |= is_word;
    if (clock) {
        span->start =
            date_at(&day, zone, number_of(clock[2]), number_of(clock[3]), g_ascii_strtod(clock[4], NULL));
        span->end = span->start;
        span->is_clock = !*name;
    }
    return span->start && (!clock || unit == DAY);
}

/* Reads the rest of ISO 8601, such as 2026-12-21T08 and 2026-W52-1. */
static bool read_iso(const char *text, struct span *span)
{
    static const char shape[] = "0000-00-00T00:00:00";
    size_t length = strlen(text);
    const char *missing = "";
    if (length >= strlen("0000-00-00") && length < sizeof(shape))
        missing = shape + length;
    g_autofree char *whole = g_strconcat(text, missing, NULL);
    g_autoptr(GTimeZone) utc = g_time_zone_new_utc();
    uint64_t date = take_date(g_date_time_new_from_iso8601(whole, utc));
    *span = (struct span){date, date};
    return date;
}

static bool read_ago(const char *text, uint64_t now, struct span *span)
{
    g_auto(GStrv) parts = match("(?:last |past |-)?(.+?)(?: ago)?", text);
    uint64_t ago = 0;
    if (!parts)
        return false;
    if (!g_ascii_strcasecmp(text, "now") || duration_parse(parts[1], &ago)) {
        *span = (struct span){MAX(elapsed(now, ago), 1)};
        return true;
    }
    g_auto(GStrv) long_ago = match("(\\d{1,3}) ?(?:(mo|months?)|y|years?)", parts[1]);
    if (!long_ago)
        return false;
    g_autoptr(GDateTime) today = g_date_time_new_from_unix_utc((int64_t)(now / SECOND));
    uint64_t date =
        take_date(g_date_time_add_months(today, -number_of(long_ago[1]) * (*long_ago[2] ? 1 : 12)));
    *span = (struct span){MAX(date, 1)};
    return true;
}

/* UTC+1 is an hour ahead, as people mean it, and not behind, as the variable TZ has it. */
static GTimeZone *read_zone(const char *name)
{
    g_auto(GStrv) offset = match("(?:UTC|GMT|Z)?(?:([+-]?)([01]?\\d)(?::?([0-5]\\d))?)?", name);
    if (offset) {
        int seconds = number_of(offset[2]) * 3600 + number_of(offset[3]) * 60;
        return g_time_zone_new_offset(*offset[1] == '-' ? -seconds : seconds);
    }
    if (!g_ascii_strcasecmp(name, "local"))
        return g_time_zone_new_local();

    /* The name becomes part of a path, so it must look like a zone's. */
    g_auto(GStrv) place = match("[a-z]{3}|[a-z]+(?:/[a-z0-9_+-]+){1,2}", name);
    return place ? g_time_zone_new_identifier(name) : NULL;
}

/* Returns the text, the part before its zone, and the zone. In a URL a plus sign turns into a space. */
static char **split_zone(const char *text)
{
    char **parts = match("(.*:\\d\\d(?:\\.\\d+)?) ?(Z|[+ -]\\d[\\d:]*)", text);
    if (!parts)
        parts = match("(.+) ([a-z+-]\\S*)", text);
    if (parts)
        g_strchug(parts[2]);
    return parts;
}

static bool explain_refusal(const char *text, struct error *error)
{
    g_auto(GStrv) date = match("(\\d\\d?)[-/.](\\d\\d?)[-/.](\\d{4}|\\d\\d)(?: .*)?", text);
    if (date) {
        int one = number_of(date[1]);
        int other = number_of(date[2]);
        int year = number_of(date[3]) + (strlen(date[3]) == 2 ? 2000 : 0);
        if (one != other && one <= 12 && other <= 12)
            return FAIL(
                error,
                "\"%s\" is ambiguous, since the day or the month may come first; write %d-%02d-%02d or "
                "%d-%02d-%02d",
                text, year, one, other, year, other, one);
        return FAIL(error, "\"%s\" is not a time; put the year first, as in %d-%02d-%02d", text, year,
                    MIN(one, other), MAX(one, other));
    }
    g_auto(GStrv) capital = match("([\\d.]+) ?(?-i:M)(?: ago)?", text);
    if (capital)
        return FAIL(error, "\"%s\" is ambiguous; write %smin for minutes, or %smo for months", text,
                    capital[1], capital[1]);
    return FAIL(
        error,
        "\"%s\" is not a time; write how long ago, as in 30min or 1w, a word such as today, yesterday or "
        "last-month, or a date, as in 2026-12, 2026-12-21 or 2026-12-21T08:30+01:00",
        text);
}

static bool read_span(const char *given, uint64_t now, struct span *span, struct error *error)
{
    char text[TEXT_MAX];
    if (g_strlcpy(text, given, sizeof(text)) >= sizeof(text))
        return FAIL(error, "the text is too long to be a time");
    text_make_safe(g_strstrip(text));
    g_autoptr(GTimeZone) utc = g_time_zone_new_utc();
    if (read_ago(text, now, span))
        return true;
    if (read_calendar(text, utc, now, span)) {
        span->zone_assumed = span->is_named;
        return true;
    }
    g_auto(GStrv) parts = split_zone(text);
    if (!parts || !read_calendar(parts[1], utc, now, span))
        return read_iso(text, span) || explain_refusal(text, error);
    g_autoptr(GTimeZone) zone = read_zone(parts[2]);
    if (!zone)
        return read_iso(text, span) ||
               FAIL(
                   error,
                   "\"%s\" is an unknown or ambiguous zone; write UTC, local, an offset such as +01:00, or a "
                   "name such as Europe/Berlin",
                   parts[2]);
    return read_calendar(parts[1], zone, now, span) || explain_refusal(text, error);
}

static bool read_member(const json_t *request, const char *name, uint64_t now, struct span *span,
                        struct error *error)
{
    const char *text = json_string_value(json_object_get(request, name));
    *span = (struct span){0};
    return !text || read_span(text, now, span, error) || FAIL(error, "%s: %s", name, error->text);
}

bool period_read(const json_t *request, uint64_t now, struct period *period, struct error *error)
{
    struct span since, until, during;
    if (!read_member(request, "since", now, &since, error) ||
        !read_member(request, "until", now, &until, error) ||
        !read_member(request, "during", now, &during, error))
        return false;
    if (during.start && (since.start || until.start))
        return FAIL(error, "during: it sets both ends of the period, so leave out since and until");
    if (during.start && during.start == during.end)
        return FAIL(error, "during: that is an instant; name a day or a month, or use since and until");
    if (during.start) {
        *period = (struct period){during.start, during.end, during.zone_assumed};
        return true;
    }

    /* A time of day that has yet to come means yesterday's, unless that would leave the period empty. */
    if (since.is_clock && since.start > now)
        since.start -= 24 * HOUR;
    if (until.is_clock && until.start > now && until.start - 24 * HOUR > since.start)
        until.start -= 24 * HOUR;

    /* Between exact times an empty period is no mistake, since a program that polls may ask for one. */
    if (until.start && until.start <= since.start && (since.is_named || until.is_named))
        return FAIL(error,
                    "until: the period is empty, since it ends at the start of what until names; for a "
                    "whole day or month use during");
    *period = (struct period){since.start, until.start, since.zone_assumed || until.zone_assumed};
    return true;
}

static char *minute_text(uint64_t date)
{
    g_autoptr(GDateTime) time = g_date_time_new_from_unix_utc((int64_t)(date / SECOND));
    return time ? g_date_time_format(time, "%Y-%m-%d %H:%M") : g_strdup("the far future");
}

char *period_text(const struct period *period)
{
    g_autofree char *since = minute_text(period->since);
    g_autofree char *until = minute_text(period->until);
    if (period->since && period->until)
        return g_strdup_printf("from %s to %s UTC", since, until);
    if (period->since)
        return g_strdup_printf("since %s UTC", since);
    if (period->until)
        return g_strdup_printf("before %s UTC", until);
    return g_strdup("at any time");
}
