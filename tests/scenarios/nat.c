/* Repeaters behind NAT, repeaters that the hub does not know, and tables that one source tries to fill. */
#include "tests/support/rig.h"

#define OPEN_SITE "hang_time = off\n[site a]\naddress = @1-@9\nslot1 = 91\n"

TEST(one_address_cannot_fill_the_parrot)
{
    start_on("memory", "call_timeout = 1min\n" OPEN_SITE);
    for (unsigned i = 0; i < 130; i++) {
        struct slave *greedy = join_as(SLAVE_PLAIN, 1, 1000 + i);
        talk(greedy, CALL(greedy, 1, .destination = 9990, .no_terminator = true));
        talk(greedy, CALL(greedy, 2, 50000 + i, 9990, .no_terminator = true));
    }
    CHECK_HOLDS(hub_log(), "the parrot has 256 calls already");
    struct slave *other = join(2);
    GArray *call = talk(other, CALL(other, 1, .destination = 9990));
    pass(5 * SECOND);
    HEARS(other, call);
}
