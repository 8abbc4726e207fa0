/* The steady-state Kalman filter of the motion and the wave force. */

/* Where each part stands among its inputs, after the last estimate. */
enum {
    FORCE_BEFORE = ESTIMATES,
    FORCE_NOW = FORCE_BEFORE + DOFS,
    READ = FORCE_NOW + DOFS,
    LOADS = READ + READINGS
};

typedef struct {
    double inputs[ESTIMATES + 2 * DOFS + READINGS + STEPS * PTOS];
    /* The mechanical state, the waves' memory and any biases; then the wave force, and any gauge's reading.
     */
    double estimate[ESTIMATES + SIGNALS];
    int started;
} filter;

/* If one reading is missing, all are taken to be as expected: the gains need not be stable for the rest. */
static void fill_in(filter *f, const sensors *s)
{
    const int whole = is_finite(s->readings, READINGS);
    for (int i = 0; i < READINGS; i++)
        f->inputs[READ + i] = whole ? s->readings[i] : dot(EXPECTED[i], f->inputs, LENGTH(f->inputs));
}

static void update_filter(filter *f, const sensors *s)
{
    copy(f->inputs, f->estimate, ESTIMATES);
    copy(f->inputs + FORCE_BEFORE, f->inputs + FORCE_NOW, DOFS);
    for (int step = 0; step < STEPS; step++)
        copy(f->inputs + LOADS + step * PTOS, s->loads[step], PTOS);
    fill_in(f, s);
    if (HAS_TERMS) { /* What no sensor reads comes from a trial update, with their force as it last was. */
        double trial[ESTIMATES + SIGNALS];
        MULTIPLY(trial, FILTER, f->inputs);
        copy(trial, f->inputs + READ, (1 + HAS_VELOCITY) * DOFS);
        term_force(f->inputs + FORCE_NOW, trial, trial + ESTIMATES);
    }
    if (f->started) {
        MULTIPLY(f->estimate, FILTER, f->inputs);
        return;
    }
    for (int i = 0; i < 2 * DOFS; i++)
        f->estimate[i] = fabs(f->inputs[READ + i]) < AT_REST[i] ? 0.0 : f->inputs[READ + i];
    for (int i = READ; i < LENGTH(f->inputs); i++)
        f->inputs[i] = 0.0;
    f->started = 1;
}
