#include "coordinator/observe/layout.h"

json_t *layout_report(const struct coordinator *self)
{
    struct buffer layout = {0};
    layout_format(&self->cluster->layout, &layout);
    json_t *report = json_pack("{ss ss ss}", "cluster", self->cluster->name, "coordinator",
                               self->name, "layout", buffer_string(&layout));
    buffer_free(&layout);
    return report;
}
