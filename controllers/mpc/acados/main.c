/* Solves again each problem of a recorded run, prints the forces, and checks them against the record. */
#include <math.h>
#include <stdio.h>

#include "problem.h"

#define DATA (STATES + PTOS + (STAGES + 1) * DOFS + STAGES * PAIRS)
#define TOLERANCE 1e-6 /* of the force unit */

void *mpc_create(void);
void mpc_destroy(void *solver);
int mpc_solve(void *solver, const double *data, const double *lower, const double *upper, double *values,
              double *seconds);

static double data[DATA], lower[STAGES * ROWS], upper[STAGES * ROWS], values[STAGES * ROWS];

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
    if (!file) {
        fprintf(stderr, "Cannot read the recorded run %s\n", path);
        return 2;
    }
    void *solver = mpc_create();
    double recorded[PTOS], seconds, total = 0.0, worst = 0.0;
    int solves = 0;
    while (solver && read_numbers(file, data, DATA) && read_numbers(file, lower, STAGES * ROWS) &&
           read_numbers(file, upper, STAGES * ROWS) && read_numbers(file, recorded, PTOS)) {
        int solved = mpc_solve(solver, data, lower, upper, values, &seconds);
        for (int i = 0; i < PTOS; i++) {
            double force = solved ? values[i] * FORCE_UNIT[i] : NAN;
            double gap = fabs(force - recorded[i]) / FORCE_UNIT[i];
            worst = isnan(force) != isnan(recorded[i]) ? INFINITY : fmax(worst, gap);
            printf("%.17g%c", force, i + 1 < PTOS ? ' ' : '\n');
        }
        total += seconds;
        solves++;
    }
    fprintf(stderr, "%d solves, %.0f us each; the forces differ from the record by at most %.1e of their unit\n",
            solves, 1e6 * total / fmax(solves, 1), worst);
    if (solver)
        mpc_destroy(solver);
    fclose(file);
    return solves > 0 && worst <= TOLERANCE ? 0 : 1;
}
