#include "base/decode.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <sys/stat.h>
#include <unistd.h>

char *descriptor_read(int descriptor, const char *name, size_t limit, size_t *size, struct error *error)
{
    struct stat status = {0};
    fstat(descriptor, &status);
    bool seekable = S_ISREG(status.st_mode);
    GString *bytes = g_string_new(NULL);
    char piece[1 << 16];
    ssize_t length = 1;
    while ((size_t)status.st_size <= limit && bytes->len <= limit && length > 0) {
        if (seekable)
            length = TEMP_FAILURE_RETRY(pread(descriptor, piece, sizeof(piece), (off_t)bytes->len));
        else
            length = TEMP_FAILURE_RETRY(read(descriptor, piece, sizeof(piece)));
        g_string_append_len(bytes, piece, MAX(length, 0));
    }
    if (length < 0)
        error_set(error, "%s: cannot read it: %s", name, strerror(errno));
    else if (length > 0)
        error_set(error, "%s: larger than the limit of %zu MiB", name, limit >> 20);
    *size = bytes->len;
    return g_string_free(bytes, length != 0);
}

char *file_read(const char *path, size_t limit, size_t *size, struct error *error)
{
    /* Opening a pipe with no writer would wait for ever. */
    int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (descriptor < 0) {
        error_set(error, "%s: cannot open it: %s", path, strerror(errno));
        return NULL;
    }
    fcntl(descriptor, F_SETFL, 0);
    char *bytes = descriptor_read(descriptor, path, limit, size, error);
    close(descriptor);
    return bytes;
}

const char *text_wide_encoding(const char *bytes, size_t size)
{
    if (size >= 4 && !memcmp(bytes, "\xff\xfe\0\0", 4))
        return "UTF-32LE";
    if (size >= 4 && !memcmp(bytes, "\0\0\xfe\xff", 4))
        return "UTF-32BE";
    if (size >= 2 && (!memcmp(bytes, "\xff\xfe", 2) || (bytes[0] && !bytes[1])))
        return "UTF-16LE";
    if (size >= 2 && (!memcmp(bytes, "\xfe\xff", 2) || (!bytes[0] && bytes[1])))
        return "UTF-16BE";
    return NULL;
}

/* What Windows-1252 has where Latin-1 has control characters. */
static gunichar from_windows(uint8_t byte)
{
    if (byte >= 0xa0)
        return byte;
    g_autofree char *converted = g_convert((const char *)&byte, 1, "UTF-8", "WINDOWS-1252", NULL, NULL, NULL);
    if (!converted)
        return '?';
    return g_utf8_get_char(converted);
}

static void append_tidily(GString *text, gunichar character)
{
    if (character == 0xa0 || character == 0x202f || character == 0x3000 ||
        (character >= 0x2000 && character <= 0x200a))
        g_string_append_c(text, ' ');
    else if (character != 0xfeff && character != 0x200b && character != 0x2060)
        g_string_append_unichar(text, character);
}

/* Each byte that is not UTF-8 is taken as Windows-1252, which also serves files that were edited in both. */
static char *tidy(const char *p, const char *end, struct error *error)
{
    gunichar windows[128] = {0};
    GString *text = g_string_sized_new((size_t)(end - p));
    while (p < end && *p) {
        uint8_t byte = (uint8_t)*p;
        if (byte == '\r') {
            g_string_append_c(text, '\n');
            p++;
            if (p < end && *p == '\n')
                p++;
        } else if (byte < 0x80) {
            if (byte != 0x1a || p + 1 < end) /* the end-of-file mark of DOS */
                g_string_append_c(text, *p);
            p++;
        } else if ((gint32)g_utf8_get_char_validated(p, end - p) > 0) {
            append_tidily(text, g_utf8_get_char(p));
            p = g_utf8_next_char(p);
        } else {
            if (!windows[byte - 0x80])
                windows[byte - 0x80] = from_windows(byte);
            append_tidily(text, windows[byte - 0x80]);
            p++;
        }
    }
    if (p < end)
        error_set(error, "not a text file: it holds zero bytes; save it as plain text in UTF-8");
    return g_string_free(text, p < end);
}

char *text_decode(const char *bytes, size_t size, struct error *error)
{
    const char *encoding = text_wide_encoding(bytes, size);
    if (!encoding)
        return tidy(bytes, bytes + size, error);
    gsize length;
    g_autofree char *narrow = g_convert(bytes, (gssize)size, "UTF-8", encoding, NULL, &length, NULL);
    if (narrow)
        return tidy(narrow, narrow + length, error);
    error_set(error, "it looks like %s text, but is damaged or cut off; save it as plain text in UTF-8",
              encoding);
    return NULL;
}
