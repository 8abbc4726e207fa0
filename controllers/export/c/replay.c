/* Gives the controller the readings of a simulated run, and checks its commands against that run's.
 * Its first line holds the number of samples and the largest force; each other line holds a `sample`. */
#include <math.h>
#include <stdio.h>

#include "rtwec.h"

#define HISTORY (RTWEC_STEPS * RTWEC_PTOS)
#define TOLERANCE 1e-4 /* of the largest force */

typedef struct {
    double time, position[RTWEC_DOFS], velocity[RTWEC_DOFS], acceleration[RTWEC_DOFS], gauge;
    double load[HISTORY], pto_force[HISTORY], setpoint[HISTORY];
    double force[RTWEC_PTOS], damping[RTWEC_PTOS], brake[RTWEC_PTOS];
} sample;

static double memory[RTWEC_MEMORY];

static int read_numbers(FILE *file, double *numbers, int count)
{
    for (int i = 0; i < count; i++)
        if (fscanf(file, "%lf", numbers + i) != 1)
            return 0;
    return 1;
}

int main(int count, char **arguments)
{
    const char *path = count > 1 ? arguments[1] : "run.txt";
    FILE *file = fopen(path, "r");
    union {
        sample named;
        double all[sizeof(sample) / sizeof(double)];
    } line;
    const sample *s = &line.named;
    double head[2], force[RTWEC_PTOS], damping[RTWEC_PTOS], worst = 0.0;
    int brake[RTWEC_PTOS], samples = 0, wrong = 0;
    const rtwec_command command = {force, damping, brake};
    if (!file || !read_numbers(file, head, 2)) {
        fprintf(stderr, "Cannot read the recorded run %s\n", path);
        return 2;
    }
    rtwec_start(memory);
    for (; read_numbers(file, line.all, sizeof line / sizeof(double)); samples++) {
        const rtwec_readings readings = {s->time, s->position,     s->velocity, NULL,
                                         NULL,    s->acceleration, &s->gauge,   RTWEC_STEPS,
                                         s->load, s->pto_force,    s->setpoint};
        int same = 1;
        rtwec_step(memory, &readings, &command);
        for (int pto = 0; pto < RTWEC_PTOS; pto++) {
            const double gap = fabs(force[pto] - s->force[pto]) / head[1];
            same &= gap <= TOLERANCE && damping[pto] == s->damping[pto] && brake[pto] == s->brake[pto];
            worst = fmax(worst, gap);
        }
        if (!same && !wrong++)
            printf("At t = %g s the command is (%g, %g, %d), and was (%g, %g, %g).\n", s->time, force[0],
                   damping[0], brake[0], s->force[0], s->damping[0], s->brake[0]);
    }
    fclose(file);
    printf("%d of %.0f commands match the simulated run; forces differ by at most %.1e of the largest.\n",
           samples - wrong, head[0], worst);
    return wrong || samples != head[0];
}
