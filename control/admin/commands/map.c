/* map: where the console's map gets its tiles. */
#include "api/values.h"
#include "control/admin/commands/api.h"

void command_map(const struct query *query)
{
    const struct config *config = hub_config(query->hub);
    answer_with(query->answer,
                json_pack("{ss? so}", "tiles", config->map_tiles, "credit", json_text(config->map_credit)));
}
