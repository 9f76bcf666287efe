/*
 * The encoding of a list of names. Unicode shows itself, and Windows-1252 is taken where the words look
 * western. The other code pages cannot be told apart for sure, so the operator is shown the readings and
 * names one.
 */
#include "base/decode.h"
#include "config/names/internal.h"

enum { EXAMPLE_BYTES = 40 };

struct census {
    size_t words;   /* So many are not plain ASCII. */
    size_t western; /* So many of those are not UTF-8 either, and read well in Windows-1252. */
    size_t foreign; /* So many do not. */
    const char *example;
    size_t example_length;
};

static bool is_high(char byte)
{
    return (uint8_t)byte >= 0x80;
}

/* In GBK and Shift JIS a character's second byte may be any of ASCII's from @ up. */
static size_t word_length(const char *word, const char *end)
{
    const char *p = word;
    while (p < end && (is_high(*p) || g_ascii_isalpha(*p) || (p > word && is_high(p[-1]) && *p >= '@')))
        p++;
    return (size_t)(p - word);
}

/*
 * Western words have an accent here and there, and none of the signs that Shift JIS begins its characters
 * with.
 */
static bool looks_western(const char *word, size_t length)
{
    size_t run = 0;
    size_t letters = 0;
    for (size_t i = 0; i < length; i++) {
        if (strchr("\x81\x82\x83\x86\x87\x88\x89\x8d\x8f\x90\x98\x9d", word[i]))
            return false;
        if (is_high(word[i])) {
            run++;
        } else {
            run = 0;
            letters++;
        }
        if (run == 3)
            return false;
    }
    return letters || length == 1;
}

/* If `marked` is given, it gets the text with a mark in place of each foreign word. */
static struct census take_census(const char *bytes, size_t size, GString *marked)
{
    struct census census = {0};
    const char *end = bytes + size;
    for (const char *word = bytes; word < end;) {
        size_t length = MAX(word_length(word, end), 1);
        bool is_foreign = false;
        if (!g_utf8_validate_len(word, length, NULL) && *word) {
            is_foreign = !looks_western(word, length);
            census.western += !is_foreign;
        }
        for (size_t i = 0; i < length; i++) {
            if (is_high(word[i])) {
                census.words++;
                break;
            }
        }
        if (is_foreign && !census.foreign++) {
            census.example = word;
            census.example_length = MIN(length, EXAMPLE_BYTES);
        }
        if (marked && is_foreign)
            g_string_append(marked, UNREADABLE);
        else if (marked)
            g_string_append_len(marked, word, (gssize)length);
        word += length;
    }
    return census;
}

static size_t line_of(const char *bytes, const char *place)
{
    size_t line = 1;
    for (const char *p = bytes; p < place; p++)
        line += *p == '\n';
    return line;
}

static void describe_foreign(enum names_kind kind, const char *bytes, const struct census *census,
                             struct error *doubt)
{
    static const char *const encodings[] = {"windows-1251", "gbk", "shift_jis"};
    g_autoptr(GString) readings = g_string_new(NULL);
    for (size_t i = 0; i < COUNT_OF(encodings); i++) {
        g_autofree char *word = g_convert(census->example, (gssize)census->example_length, "UTF-8",
                                          encodings[i], NULL, NULL, NULL);
        if (word)
            g_string_append_printf(readings, "%s\"%s\" in %s", readings->len ? ", " : "; a word there reads ",
                                   word, encodings[i]);
    }
    error_set(
        doubt,
        "line %zu is in an encoding other than UTF-8 or Windows-1252, so such names are left out%s; set "
        "%s_encoding, or save the list as UTF-8",
        line_of(bytes, census->example), readings->str, names_key(kind));
}

/* What Windows saves as Shift JIS or GB2312 has more characters than the standards of those names. */
static const char *as_windows_has_it(const char *encoding)
{
    if (!g_ascii_strcasecmp(encoding, "shift_jis") || !g_ascii_strcasecmp(encoding, "shift-jis") ||
        !g_ascii_strcasecmp(encoding, "sjis"))
        return "CP932";
    if (!g_ascii_strcasecmp(encoding, "gb2312"))
        return "GBK";
    return encoding;
}

static char *decode_as(enum names_kind kind, const char *encoding, const char *bytes, size_t size,
                       struct error *doubt, struct error *error)
{
    gsize read = 0;
    gsize length;
    g_autofree char *text =
        g_convert(bytes, (gssize)size, "UTF-8", as_windows_has_it(encoding), &read, &length, NULL);
    if (!text || read < size) {
        error_set(error, "line %zu is not in the encoding %s; correct %s_encoding",
                  line_of(bytes, bytes + read), encoding, names_key(kind));
        return NULL;
    }
    if (length != size && g_utf8_validate_len(bytes, size, NULL))
        error_set(doubt,
                  "it is read in the encoding %s, but looks like UTF-8; if the names are garbled, remove "
                  "%s_encoding",
                  encoding, names_key(kind));
    return text_decode(text, length, error);
}

char *names_decode(enum names_kind kind, const char *encoding, const char *bytes, size_t size,
                   const char **encoding_used, struct error *doubt, struct error *error)
{
    *encoding_used = text_wide_encoding(bytes, size);
    if (*encoding_used)
        return text_decode(bytes, size, error);
    bool has_mark = size >= 3 && !memcmp(bytes, "\xef\xbb\xbf", 3);
    if (encoding && !has_mark) {
        *encoding_used = encoding;
        return decode_as(kind, encoding, bytes, size, doubt, error);
    }
    *encoding_used = "UTF-8";
    if (g_utf8_validate_len(bytes, size, NULL))
        return text_decode(bytes, size, error);

    g_autoptr(GString) marked = g_string_sized_new(size);
    struct census census = take_census(bytes, size, marked);
    if (2 * census.western > census.words)
        *encoding_used = "Windows-1252";
    else if (census.foreign)
        *encoding_used = "partly unreadable";
    if (census.foreign)
        describe_foreign(kind, bytes, &census, doubt);
    return text_decode(marked->str, marked->len, error);
}
