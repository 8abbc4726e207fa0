/* What a law is given: the present state with the PTOs' own, the forecast, and how late the PTOs are. */

#define DRIVE_STATES (STATES - MECHANICAL)

typedef struct {
    double force, gap;                      /* at the last sample: as read, and the model's less that */
    double shortfall, force_rate, gap_rate; /* in the band of the waves */
    double sums[5];
} lag_fit;

typedef struct {
    double state[STATES], forecast[(PREVIEW + 1) * DOFS];
    double lag[PTOS], pending[PTOS]; /* s beyond the model's lag, and the force that is on its way */
    double force[PTOS];              /* as last read */
    lag_fit fits[PTOS];
    predictor predictor;
} observer;

/* The impulse that a PTO still owes is lag * its force + dead time * its gap to the model's force. */
static void fit_lag(observer *o, int pto, double shortfall, double gap, double bias, int trusted)
{
    lag_fit *fit = &o->fits[pto];
    const double force = o->force[pto], *sums = fit->sums;
    fit->shortfall += SMOOTHING * (shortfall + bias - fit->shortfall);
    fit->force_rate += SMOOTHING * ((force - fit->force) / PERIOD - fit->force_rate);
    fit->gap_rate += SMOOTHING * ((gap - fit->gap) / PERIOD - fit->gap_rate);
    fit->force = force;
    fit->gap = gap;
    const double x = fit->force_rate, y = fit->gap_rate;
    const double products[] = {x * x, x * y, y * y, x * fit->shortfall, y * fit->shortfall};
    for (int i = 0; i < 5 && trusted; i++)
        fit->sums[i] += LAG_FORGETTING * (products[i] - sums[i]);
    const double xx = sums[0] + LAG_FLOOR[pto], xy = sums[1],
                 yy = sums[2] + LAG_RIDGE * sums[0] + LAG_FLOOR[pto];
    const double dead = (xx * sums[4] - xy * sums[3]) / (xx * yy - xy * xy), lag = (sums[3] - xy * dead) / xx;
    o->lag[pto] = fabs(lag) > SHORTEST_LAG ? lag : 0.0;
    o->pending[pto] = force - bias + (o->lag[pto] != 0.0 ? clip(dead / lag, 0.0, 1.0) * (gap + bias) : 0.0);
}

/* The PTOs' dynamics are run from their setpoints. */
static void follow_drives(observer *o, const sensors *s, const learnt *found, int trusted)
{
    double inputs[DRIVE_STATES + STEPS * PTOS], outputs[DRIVE_STATES + 2 * PTOS];
    copy(inputs, o->state + MECHANICAL, DRIVE_STATES);
    memcpy(inputs + DRIVE_STATES, s->setpoints, sizeof s->setpoints);
    MULTIPLY(outputs, DRIVE, inputs);
    copy(o->state + MECHANICAL, outputs, DRIVE_STATES);
    copy(o->force, s->forces[STEPS - 1], PTOS);
    for (int pto = 0; pto < PTOS; pto++) {
        double shortfall = outputs[DRIVE_STATES + pto];
        for (int step = 0; step < STEPS; step++)
            shortfall -= s->forces[step][pto] / STEPS;
        const double gap = outputs[DRIVE_STATES + PTOS + pto] - o->force[pto];
        fit_lag(o, pto, shortfall, gap, found->load_bias[pto], trusted);
    }
}

static void observe(observer *o, const sensors *s, const filter *f, const learner *l, int trusted)
{
    memset(o->forecast, 0, sizeof o->forecast);
    predict(&o->predictor, o->forecast, f, l);
    copy(o->state, f->estimate, MECHANICAL);
    follow_drives(o, s, &l->learnt, trusted);
#if LATE /* From when the readings were taken to the present. */
    double inputs[LENGTH(CATCH_UP[0])];
    copy(inputs, o->state, MECHANICAL);
    memcpy(inputs + MECHANICAL, s->loads + STEPS, LATE * sizeof s->loads[0]);
    copy(inputs + MECHANICAL + LATE * PTOS, o->forecast, (LATE / STEPS + 2) * DOFS);
    MULTIPLY(o->state, CATCH_UP, inputs);
    for (int i = 0; i < (HORIZON + 1) * DOFS; i++) {
        const double *from = o->forecast + i + LATE / STEPS * DOFS;
        o->forecast[i] = from[0] + (double)(LATE % STEPS) / STEPS * (from[DOFS] - from[0]);
    }
#endif
}
