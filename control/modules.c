#include "control/modules.h"

#include "control/core/trunks/trunks.h"
#include "control/protocols/dispatcher/dispatcher.h"
#include "control/protocols/homebrew/homebrew.h"
#include "control/protocols/homebrew_trunk/homebrew_trunk.h"
#include "control/protocols/ipsc/ipsc.h"
#include "control/protocols/msc/msc.h"
#include "control/protocols/openbridge/openbridge.h"
#include "control/protocols/parrot/parrot.h"
#include "control/services/alerts/alerts.h"
#include "control/services/calls/statistics.h"
#include "control/services/calls/writer.h"
#include "control/services/cluster/mirror.h"
#include "control/services/cluster/role.h"
#include "control/services/data/decoder.h"
#include "control/services/emergencies/emergencies.h"
#include "control/services/health/health.h"
#include "control/services/history/recorder.h"
#include "control/services/link/monitor.h"
#include "control/services/names/lists.h"
#include "control/services/state/file.h"

const struct module *const basic_modules[] = {
    &emergencies_module,
    &call_statistics_module,
    &data_decoder_module,
    &msc_module,
    &homebrew_module,
    &ipsc_module,
    &parrot_module,
    &trunks_module,
    &openbridge_module,
    &homebrew_trunk_module,
    &dispatcher_module,
    &health_module,
    NULL,
};

const struct module *const storing_modules[] = {&state_file_module, &record_writer_module, &history_module,
                                                NULL};

const struct module *const host_modules[] = {&names_module,        &role_module,   &mirror_module,
                                             &link_monitor_module, &alerts_module, NULL};
