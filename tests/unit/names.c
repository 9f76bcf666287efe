/* Lists of names, as people and programs save them. */
#include "tests/support/rig.h"

static const char *name_in(enum names_kind kind, const char *text, uint32_t id)
{
    struct names *names =
        LATER(names_parse(kind, &(struct names_source){0}, text, strlen(text), &error), names_free);
    return names ? names_find(names, id) : text_of("%s", error.text);
}

TEST(name_lists_read_the_same_in_every_form)
{
    static const char *const forms[] = {
        "RADIO_ID,CALLSIGN,FIRST_NAME,LAST_NAME,CITY,STATE,COUNTRY\n3100001,N0CALL,Zoë,Test,\"Town, "
        "East\",ST,US\n",
        "Radio ID,Callsign,Name,City,State,Country,Remarks\r\n3100001,N0CALL,Zo\xeb Test,Town,ST,US,",
        "Our radios, "
        "December\n\n;;\nCITY;LAST_NAME;FIRST_NAME;CALLSIGN;RADIO_ID\n;;;;\n\"a;b\";Test;Zoë;N0CALL;3.100."
        "001\n",
        "sep=,\n\"RADIO_ID\",\"CALLSIGN\",\"FIRST_NAME\"\n\"3100001.0\",\" N0CALL \",\"Zoë\nTest\"\n",
        "3100000 N0ONE A\n3100001 N0CALL Zoë Test\n",
        "\ufeff3100001\tN0CALL\tZoë Test",
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        CHECK_TEXT(name_in(NAMES_RADIOS, forms[i], 3100001), "N0CALL Zoë Test");
    CHECK_TEXT(name_in(NAMES_RADIOS, "1\tA\t\"Bob\n2\tB\tAl\n3\tC\t\"Cy\n", 2), "B Al");
    CHECK_TEXT(name_in(NAMES_RADIOS, "1\tA\tAl\n2\tB\t\"Bob\n", 2), "B \"Bob");
    CHECK_TEXT(name_in(NAMES_RADIOS, "1\tA\t\"Al, Bo\"\n", 1), "A Al, Bo");
    CHECK_TEXT(name_in(NAMES_TALKGROUPS, "91,\"World, wide\"\n9,Local", 91), "World, wide");
    CHECK_TEXT(name_in(NAMES_TALKGROUPS, "Name;Talkgroup\n\033[2JLocal;9\n", 9), "?[2JLocal");
}

TEST(an_empty_cut_off_or_html_name_list_is_named_as_such)
{
    CHECK_HOLDS(name_in(NAMES_RADIOS, " \n", 1), "it is empty");
    CHECK_HOLDS(name_in(NAMES_RADIOS, "<!DOCTYPE html>\n<p>503,Try later", 1), "a web page");
    CHECK_HOLDS(name_in(NAMES_RADIOS, "RADIO_ID,CALLSIGN,FIRST_NAME,CITY\n1,A,B,C\n2,D", 1), "cut off");
    CHECK_HOLDS(name_in(NAMES_RADIOS, "RADIO_ID,CALLSIGN\n1,A\n2,\"D", 1), "cut off");
    CHECK_HOLDS(name_in(NAMES_RADIOS, "1,A\n2,\"B\n3,C\n", 1), "never closed, in or after the row of ID 1");
    CHECK_HOLDS(name_in(NAMES_RADIOS, "RADIO_ID,CALLSIGN\n", 1), "no row holds");
}

static struct names *read_as(enum names_kind kind, const char *text, const char *encoding,
                             struct names_source source)
{
    gsize size;
    char *bytes = later(g_convert(text, -1, encoding, "UTF-8", NULL, &size, NULL), g_free);
    return LATER(names_parse(kind, &source, bytes, size, &error), names_free);
}

TEST(field_case_34_a_radios_contact_list_is_read_by_its_titles_and_check_shows_how)
{
    const char *list = "No.,Call Alias,Call Type,Call ID\n1,World,Group Call,91\n2,Al,Private "
                       "Call,3100001\n3,Local,Group Call,9\n";
    struct names *names = read_as(NAMES_TALKGROUPS, list, "UTF-8", (struct names_source){0});
    CHECK_TEXT(names_find(names, 91), "World");
    CHECK(names_count(names) == 2 && !names_find(names, 1) && !names_warning(names, 0));
    CHECK_TEXT(name_in(NAMES_RADIOS, list, 3100001), "Al");

    write_file("contacts.csv", list, -1);
    write_file("hub.conf", "[hub]\ndriver = socket\ntalkgroup_names = contacts.csv\n", -1);
    const char *shown = shell("mschub check -c hub.conf").out;
    CHECK_HOLDS(shown, "the ID from column 4 (Call ID), and the name from column 2 (Call Alias)");
    CHECK_HOLDS(shown, "91  World\n");
}

TEST(talkgroups_are_read_in_the_shapes_that_radios_hotspots_and_networks_export)
{
    static const char *const lists[] = {
        "\"No.\",\"Radio ID\",\"Name\",\"Call Type\",\"Call Alert\"\r\n\"1\",\"91\",\"World\",\"Group "
        "Call\",\"None\"\r\n",
        "Contact Name,ID,ID Type,TS Override\nWorld,91,Group,Disabled\nParrot,9990,Private,Disabled\n",
        "Contact Name,Call Type,Call ID,Call Receive Tone\nWorld,1,91,0\nParrot,2,9990,0\n",
        "# Format: Dest ID;Option;Name;Description\n# Option: TG:0, REF:1, "
        "PC:2\n9;0;Local;TG9\n91;0;World;TG91\n",
        "TG9,Local\nTG91,World\n",
        "9=Local\n91=World\n",
        "{\"9\":\"Local\",\"91\":\"World\"}",
        "{\"count\":2,\"results\":[{\"tgid\":9,\"callsign\":\"Local\",\"id\":\"9\"},{\"tgid\":91,"
        "\"callsign\":\"World\",\"id\":\"91\"}]}",
        "[[9,\"Local\"],[91,\"World\"]]",
        "Sprechgruppe;Bezeichnung\n91;World\n",
    };
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        CHECK_THAT(!g_strcmp0(name_in(NAMES_TALKGROUPS, lists[i], 91), "World"), "%s gives %s", lists[i],
                   name_in(NAMES_TALKGROUPS, lists[i], 91));
    CHECK_TEXT(name_in(NAMES_RADIOS,
                       "{\"users\":[{\"fname\":\"Al\",\"name\":\"Al\",\"country\":\"X\",\"callsign\":"
                       "\"N0CALL\",\"surname\":\"Bo\","
                       "\"radio_id\":3100001,\"id\":3100001}]}",
                       3100001),
               "N0CALL Al Bo");
    CHECK_HOLDS(name_in(NAMES_TALKGROUPS, "{\"9\":\"Local\",\"91\":\"Wo", 9), "cut off");
}

TEST(lists_with_odd_titles_keep_their_callsigns_and_need_no_warning)
{
    static const struct {
        enum names_kind kind;
        const char *list, *name;
    } cases[] = {
        {NAMES_RADIOS, "No.,ID,Repeater,Name,City,Type\n1,4016,N0CALL,Al,Town,Private Call\n", "N0CALL Al"},
        {NAMES_RADIOS, "Call Type,Contacts Alias,City,Call ID\nPrivate Call,N0CALL,Town,4016\n", "N0CALL"},
        {NAMES_RADIOS, "No.,Radio ID,Radio Name\n1,4016,Al\n", "Al"},
        {NAMES_TALKGROUPS, "id,callsign,tgid\n91,World,TG91\n4016,Berlin,REF4016\n", "Berlin"},
        {NAMES_TALKGROUPS,
         "ContactName,DigitalCalls-DU_CALLLSTID\nContact Name,Digital Calls - Call ID\nState,4016\n",
         "State"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct names *names = read_as(cases[i].kind, cases[i].list, "UTF-8", (struct names_source){0});
        CHECK_TEXT(names_find(names, 4016), cases[i].name);
        CHECK_THAT(!names_warning(names, 0), "%s", names_warning(names, 0));
    }
    CHECK_TEXT(name_in(NAMES_RADIOS, "Private Call,N0CALL,Al,Town,4016\n", 4016), "N0CALL Al");
}

TEST(field_case_35_an_unknown_header_or_encoding_gives_the_right_names_or_says_why_not)
{
    const char *unknown = "Sorsz\u00e1m,Megnevez\u00e9s,Azonos\u00edt\u00f3\n1,World,91\n2,Local,9\n";
    struct names *guessed = read_as(NAMES_TALKGROUPS, unknown, "UTF-8", (struct names_source){0});
    CHECK_TEXT(names_find(guessed, 91), "World");
    CHECK_HOLDS(names_warning(guessed, 0), "it is a guess to take the ID from column 3");
    CHECK(!names_warning(
        read_as(NAMES_TALKGROUPS, unknown, "UTF-8", (struct names_source){.columns = "3, Megnevez\u00e9s"}),
        0));
    CHECK(!read_as(NAMES_TALKGROUPS, unknown, "UTF-8", (struct names_source){.columns = "ID,2"}));
    CHECK_HOLDS(error.text, "the list has no column \"ID\"");

    static const char *const words[][2] = {{"windows-1251", "\u0412\u0435\u0441\u044c \u043c\u0438\u0440"},
                                           {"gbk", "\u5168\u7403"},
                                           {"shift_jis", "\u4e16\u754c"}};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        const char *list = text_of("9,Local\n91,%s\n", words[i][1]);
        struct names *names = read_as(NAMES_TALKGROUPS, list, words[i][0], (struct names_source){0});
        CHECK(names && !names_find(names, 91));
        CHECK_HOLDS(names_warning(names, 0), "set talkgroup_names_encoding");
        CHECK_TEXT(names_find(read_as(NAMES_TALKGROUPS, list, words[i][0],
                                      (struct names_source){.encoding = (char *)words[i][0]}),
                              91),
                   words[i][1]);
    }
}
