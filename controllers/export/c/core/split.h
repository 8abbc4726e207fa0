/* Limits and losses on power, which are not convex, by splitting (ADMM). Each stage's force and mean speed
 * form a pair, which the programme pulls towards a copy that obeys the limits and pays for the losses. */

typedef struct {
    double copies[SOME(PAIRS)], duals[SOME(PAIRS)]; /* as [stage][force or speed][PTO] */
} split;

static void shift_pairs(split *p)
{
    copy(p->copies, p->copies + (PAIRS ? 2 * PTOS : 0), PAIRS - 2 * PTOS);
    copy(p->duals, p->duals + (PAIRS ? 2 * PTOS : 0), PAIRS - 2 * PTOS);
}

static void price_pairs(const split *p, double *prices)
{
    for (int i = 0; i < PAIRS; i++)
        prices[i] = PAIR_WEIGHT * (p->duals[i] - p->copies[i]);
}

/* The nearest pair with a smaller product of the same sign, by Newton's method on the larger part. */
static void onto_hyperbola(double *pair, double product)
{
    const int first = fabs(pair[0]) > fabs(pair[1]) ? 0 : 1;
    const double large = fabs(pair[first]), small = fabs(pair[1 - first]), size = fabs(product);
    double kept = large;
    for (int i = 0; i < 4 && size != 0.0; i++) {
        const double other = size / kept, slope = other / kept;
        kept = greater(kept - (kept - large - (other - small) * slope) / (1.0 + slope * slope), sqrt(size));
    }
    pair[first] = copysign(kept, pair[first]);
    pair[1 - first] = copysign(size / kept, pair[1 - first]);
}

static void obey(double *pair, int pto)
{
    const double force = pair[0], speed = pair[1], pull = SURCHARGE[pto] / PAIR_WEIGHT;
    if (force * speed < 0.0 && pull > 0.0) {
        if (lesser(fabs(force), fabs(speed)) > pull * greater(fabs(force), fabs(speed))) {
            pair[0] = (force + pull * speed) / (1 - pull * pull);
            pair[1] = (speed + pull * force) / (1 - pull * pull);
        } else
            onto_hyperbola(pair, 0.0);
    }
    if (pair[0] * pair[1] < LOWEST_POWER[pto])
        onto_hyperbola(pair, LOWEST_POWER[pto]);
    else if (pair[0] * pair[1] > HIGHEST_POWER[pto])
        onto_hyperbola(pair, HIGHEST_POWER[pto]);
}

static void update_pairs(split *p, const double *values)
{
    for (int stage = 0; stage < PAIRS / (2 * PTOS); stage++)
        for (int pto = 0; pto < PTOS; pto++) {
            const double *planned = values + (stage + 1) * STAGE_ROWS - 2 * PTOS + pto;
            const int at = 2 * stage * PTOS + pto;
            double pair[] = {planned[0] + p->duals[at], planned[PTOS] + p->duals[at + PTOS]};
            const double wanted[] = {pair[0], pair[1]};
            obey(pair, pto);
            for (int part = 0; part < 2; part++) {
                p->copies[at + part * PTOS] = pair[part];
                p->duals[at + part * PTOS] = wanted[part] - pair[part];
            }
        }
}
