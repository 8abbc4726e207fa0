/* A damper of your own, for kind = "library": cc -shared -fPIC -I FOLDER_WITH_RTWEC_H damper.c -o damper.so
 */
#include "rtwec.h"

void rtwec_describe(rtwec_info *info)
{
    const rtwec_info own = {.version = RTWEC_VERSION, .dofs = 1, .ptos = 1, .memory = 1};
    *info = own;
}

void rtwec_start(double *memory) { memory[0] = 3e5; /* N s/m */ }

int rtwec_step(double *memory, const rtwec_readings *readings, const rtwec_command *command)
{
    command->force[0] = memory[0] * readings->speed[0];
    return RTWEC_OK;
}
