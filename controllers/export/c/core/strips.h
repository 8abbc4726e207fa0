/* The pressure on a hull that only heaves, from a table for each of a few stations along the wave. */

static double strip_force(int hull, double heave, const double *known)
{
    const int levels = LENGTH(STRIP_FORCE[0]);
    double total = 0.0;
    for (int station = 0; station < LENGTH(SURFACE[0]); station++) {
        const double elevation = dot(SURFACE[hull][station], known, KNOWN);
        const double level = (elevation - heave - LOWEST_LEVEL[hull]) * LEVELS_A_METRE[hull];
        const double place = level > 1.0 ? lesser(level, levels - 2.000001) : 1.0, t = place - (int)place;
        /* Catmull-Rom */
        const double weights[] = {t * (t * (1.0 - 0.5 * t) - 0.5), 1.0 + t * t * (1.5 * t - 2.5),
                                  t * (0.5 + t * (2.0 - 1.5 * t)), 0.5 * t * t * (t - 1.0)};
        for (int i = 0, row = (int)place - 1; i < 4; i++, row++) {
            total += weights[i] * dot(STRIP_FORCE[hull][row][station], known, KNOWN);
#if STRETCHES
            const double share = elevation / greater(DEPTH + elevation, 0.1 * DEPTH); /* Wheeler's */
            total += share * weights[i] * dot(STRETCHING[hull][row][station], known, KNOWN);
#endif
        }
    }
    return WATER_WEIGHT * total;
}
