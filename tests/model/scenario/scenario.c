#include "tests/model/scenario/scenario.h"

#define FIRST_ADDRESS 0xc6120001 /* 198.18.0.1 */

const uint32_t talkgroup_ids[TALKGROUPS] = {9, 91, 3100};

#define HOMEBREW_KEYS "protocol = homebrew\nkey = passw0rd\njitter_buffer = off\n"
#define IPSC_KEYS "protocol = ipsc\njitter_buffer = off\n"

const struct make_traits makes[MAKE_COUNT] = {
    [HYTERA] = {"Hytera", ""},
    [MMDVM] = {"MMDVM", HOMEBREW_KEYS, .is_client = true},
    [HOTSPOT] = {"hotspot", HOMEBREW_KEYS, .is_client = true, .is_simplex = true},
    [MOTOROLA] = {"Motorola", IPSC_KEYS, .is_motorola = true},
    [MOTOROLA_WITH_KEY] = {"Motorola with a key", IPSC_KEYS "key = 1a2b\n", .is_motorola = true,
                           .ipsc_key = "1a2b"},
    [MOTOROLA_HALF_LINKED] = {"Motorola with only slot 2 linked", IPSC_KEYS, .is_motorola = true,
                              .is_unlinked = {true, false}},
};

int talkgroup_place(uint32_t id)
{
    for (int place = 0; place < TALKGROUPS; place++) {
        if (talkgroup_ids[place] == id)
            return place;
    }
    return -1;
}

enum station_kind kind_of_station(unsigned station)
{
    return kind_of_site(site_of_station(station));
}

enum station_kind kind_of_site(unsigned site)
{
    if (site < REPEATER_SITES)
        return REPEATER;
    return site < REPEATER_SITES + DESKS ? DESK : TRUNK;
}

unsigned site_of_station(unsigned station)
{
    static const unsigned sites[STATIONS] = {0, 1, 2, 3, 3, 3, 4, 5, 6, 7};
    return sites[station];
}

const char *name_of_station(unsigned station)
{
    static const char *const names[STATIONS] = {"a",  "b",     "c",     "d1",     "d2",
                                                "d3", "desk1", "desk2", "trunk1", "trunk2"};
    return names[station];
}

const char *name_of_site(unsigned site)
{
    static const char *const names[SITES] = {"a", "b", "c", "d", "desk1", "desk2", "trunk1", "trunk2"};
    return names[site];
}

uint32_t address_of_repeater(unsigned station)
{
    return FIRST_ADDRESS + station;
}
