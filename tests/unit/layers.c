/* scripts/layers, which `make lint` runs, finds each way of breaking the layers. */
#include "tests/support/rig.h"

/* Checks a tree in which one file includes one header, and another file perhaps another. */
static struct outcome check_tree(const char *file, const char *header, const char *more)
{
    return shell(
        "rm -rf t; mkdir t; cd t; mkdir -p base wire shm config api bpf store dataplane supervisor control "
        "cli $(dirname %s); echo '#include \"%s\"' >%s; %s; \"$MSCHUB_SOURCE/scripts/layers\" 2>&1",
        file, header, file, more);
}

TEST(each_wrong_include_is_named)
{
    static const struct {
        const char *file, *header, *complaint;
    } cases[] = {
        {"base/a.c", "wire/b.h", "wire is not below base"},
        {"config/a.c", "api/b.h", "api is not below config"},
        {"store/a.c", "control/core/hub.h", "control/core is not below store"},
        {"control/core/routing/a.c", "control/protocols/msc/b.h",
         "control/protocols/msc is not below control/core"},
        {"control/protocols/one/a.c", "control/protocols/two/b.h", "two is not below control/protocols/one"},
        {"control/protocols/one/a.c", "control/services/names/b.h", "control/services is not below"},
        {"control/admin/a.c", "control/modules.h", "control is not below control/admin"},
        {"cli/a.c", "control/core/hub.h", "only by the control socket"},
        {"control/admin/a.c", "control/core/internal.h", "only for the files of its own folder"},
        {"control/new/a.c", "base/b.h", "in no layer"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct outcome outcome = check_tree(cases[i].file, cases[i].header, "true");
        CHECK_EQUAL(outcome.status, 1);
        CHECK_HOLDS(outcome.out, cases[i].complaint);
    }
}

TEST(a_circle_between_folders_of_one_layer_is_found)
{
    CHECK_EQUAL(check_tree("wire/dmr/a.c", "wire/b.h", "true").status, 0);
    struct outcome outcome =
        check_tree("wire/dmr/a.c", "wire/b.h", "echo '#include \"wire/dmr/c.h\"' >wire/b.c");
    CHECK_EQUAL(outcome.status, 1);
    CHECK_HOLDS(outcome.out, "wire/dmr");
}
