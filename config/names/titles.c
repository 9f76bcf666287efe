/* The words by which lists title their columns and tell the types of call. */
#include "config/names/internal.h"

/* The titles are in lower case, with only their letters and digits, and a space on either side. */
#define ID_TITLES                                                                                  \
    " radioid dmrid callid contactid digitalid digitalcallscallid destid digitalcallsducalllstid " \
    "ducalllstid "
#define NAME_TITLES                                                                                       \
    " name alias callalias contactsalias contactname nom nombre nome naam namn navn nazwa název имя " \
    "название назва "                                                                        \
    "наименование 名称 姓名 名前 "

static const struct {
    enum names_kind kind; /* NAMES_KIND_COUNT stands for both. */
    enum role role;
    const char *titles;
} known[] = {
    {NAMES_KIND_COUNT, ROLE_ID, ID_TITLES},
    {NAMES_RADIOS, ROLE_ID, " userid subscriberid unitid "},
    {NAMES_TALKGROUPS, ROLE_ID, " talkgroupid talkgroupnumber tgid tgnumber groupid "},
    {NAMES_KIND_COUNT, ROLE_LOOSE_ID, " id "},
    {NAMES_RADIOS, ROLE_LOOSE_ID, " radio "},
    {NAMES_TALKGROUPS, ROLE_LOOSE_ID, " talkgroup talkgroups tg sprechgruppe "},
    {NAMES_KIND_COUNT, ROLE_COUNTER, " number key "},
    {NAMES_RADIOS, ROLE_CALLSIGN,
     " callsign call repeater rufzeichen indicatif indicativo nominativo roepnaam znak позывной позивний "
     "呼号 "
     "コールサイン "},
    {NAMES_RADIOS, ROLE_FIRST, " firstname radioname fname vorname prénom" NAME_TITLES},
    {NAMES_RADIOS, ROLE_LAST, " lastname surname lname nachname apellido cognome фамилия "},
    {NAMES_TALKGROUPS, ROLE_FIRST,
     " talkgroupname tgname groupname callsign description bezeichnung" NAME_TITLES},
    {NAMES_KIND_COUNT, ROLE_TYPE, " calltype idtype type digitalcallsducalltype ducalltype "},
};

static char *plain_title(const char *title)
{
    GString *word = g_string_new(" ");
    for (const char *p = title; *p; p = g_utf8_next_char(p)) {
        if (g_unichar_isalnum(g_utf8_get_char(p)))
            g_string_append_unichar(word, g_unichar_tolower(g_utf8_get_char(p)));
    }
    g_string_append_c(word, ' ');
    return g_string_free(word, false);
}

enum role title_role(enum names_kind kind, const char *title)
{
    g_autofree char *word = plain_title(title);
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if ((known[i].kind == kind || known[i].kind == NAMES_KIND_COUNT) && strstr(known[i].titles, word))
            return known[i].role;
    }
    return ROLE_NONE;
}

bool titles_are_alike(const char *one, const char *other)
{
    g_autofree char *plain_one = plain_title(one);
    g_autofree char *plain_other = plain_title(other);
    if (!strcmp(plain_one, "  "))
        return *one && !strcmp(one, other);
    return !strcmp(plain_one, plain_other);
}

bool row_is_header(enum names_kind kind, const struct row *row)
{
    bool has_id = false;
    bool has_name = false;
    for (unsigned column = 0; column < row->count; column++) {
        enum role role = title_role(kind, row->cells[column]);
        has_id |= role == ROLE_ID || role == ROLE_LOOSE_ID || role == ROLE_COUNTER;
        has_name |= role == ROLE_CALLSIGN || role == ROLE_FIRST;
    }
    return has_id && has_name;
}

enum names_kind call_type_kind(const char *cell)
{
    if (!*cell)
        return NAMES_KIND_COUNT;
    g_autofree char *word = plain_title(cell);
    if (strstr(" group groupcall grpcall all allcall gruppenruf групповойвызов 组呼 ", word))
        return NAMES_TALKGROUPS;
    if (strstr(" private privatecall privcall einzelruf индивидуальныйвызов 个呼 单呼 ", word))
        return NAMES_RADIOS;
    return NAMES_KIND_COUNT;
}
