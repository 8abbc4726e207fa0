/* The forecast of the wave force: now, and at each of LEADS - 1 samples ahead, as [lead][dof]. */

typedef struct {
    double table[LEADS * DOFS][TAPS]; /* from the memory to the forecast */
    double transition[TAPS][TAPS];    /* a row for each entry of the memory that it comes from */
#if PREDICTOR == AUTOREGRESSION
    double joint[TAPS + SIGNALS]; /* the memory, and the signals that follow it */
    double moments[TAPS * (TAPS + SIGNALS)], factor[TAPS * (TAPS + SIGNALS)], peak[DOFS];
    int until_refit;
#endif
} predictor;

static void start_predictor(predictor *p)
{
    memcpy(p->table, FIRST_FORECAST, sizeof p->table);
#if PREDICTOR == AUTOREGRESSION
    copy(p->moments, FIRST_MOMENTS, LENGTH(p->moments));
    copy(p->peak, FIRST_PEAK, DOFS);
#endif
}

#if PREDICTOR == AUTOREGRESSION

static void fit_autoregression(predictor *p)
{
    const int width = TAPS + SIGNALS;
    copy(p->factor, p->moments, LENGTH(p->factor));
    eliminate(p->factor, TAPS, width);
    for (int column = TAPS; column < width; column++)
        substitute(p->factor, TAPS, width, column);
    for (int from = 0; from < TAPS; from++)
        for (int to = 0; to < TAPS; to++)
            p->transition[from][to] =
                BANK[to][from] + dot(BANK[to] + TAPS, p->factor + from * width + TAPS, SIGNALS);
    for (int row = DOFS; row < LEADS * DOFS; row++) {
        const double most = p->moments[row % DOFS * (width + 1)];
        double *own = p->table[row], variance = 0.0;
        MULTIPLY(own, p->transition, p->table[row - DOFS]);
        for (int tap = 0; tap < TAPS; tap++)
            variance += own[tap] * dot(p->moments + tap * width, own, TAPS);
        if (!isfinite(variance))
            memset(own, 0, sizeof p->table[0]);
        else if (variance > most) /* No sound forecast varies more than the signal. */
            scale(own, sqrt(most / variance), TAPS);
    }
}

static void predict(predictor *p, double *forecast, const filter *f, const learner *l)
{
    const double *signals = f->estimate + ESTIMATES;
    double memory[TAPS];
    (void)l;
    copy(p->joint + TAPS, signals, SIGNALS);
    scale(p->moments, AR_FORGETTING, LENGTH(p->moments));
    for (int tap = 0; tap < TAPS; tap++)
        add(p->moments + tap * LENGTH(p->joint), p->joint[tap], p->joint, LENGTH(p->joint));
    MULTIPLY(memory, BANK, p->joint);
    copy(p->joint, memory, TAPS);
    if (p->until_refit-- == 0) {
        p->until_refit = AR_REFIT_EVERY - 1;
        fit_autoregression(p);
    }
    MULTIPLY(forecast, p->table, memory);
    for (int dof = 0; dof < DOFS; dof++) {
        p->peak[dof] = greater(AR_FORGETTING * p->peak[dof], fabs(signals[dof]));
        for (int row = dof; row < LEADS * DOFS; row += DOFS)
            forecast[row] = clip(forecast[row], -PEAK_RATIO * p->peak[dof], PEAK_RATIO * p->peak[dof]);
    }
}

#elif PREDICTOR == SPECTRUM

/* Of row * memory, times the samples that count. */
static double variance_of(const learner *l, const double *row)
{
    double total = 0.0;
    for (int i = 0; i < MEMORY; i++) {
        const double *moments = l->moments + i * WIDTH;
        const double before = dot(moments, row, i) + dot(PRIOR[i], row, i);
        total += row[i] * (2.0 * before + (moments[i] + PRIOR[i][i]) * row[i]);
    }
    return total;
}

/* The learnt wave model is A = told + gain W, and the forecast at lead k is C A^k. */
static void tabulate(predictor *p, const learner *l)
{
    memcpy(p->transition, TOLD_WAVES, sizeof p->transition);
    for (int dof = 0; dof < DOFS; dof++)
        copy(p->table[dof], FIRST_FORECAST[dof], MEMORY);
    for (int reading = 0; reading < READINGS; reading++) {
        for (int from = 0; from < MEMORY; from++)
            add(p->transition[from], l->whitening[reading][from], WAVE_GAIN[reading], MEMORY);
        for (int dof = 0; dof < DOFS; dof++)
            add(p->table[dof], PUSH[dof][reading], l->whitening[reading], MEMORY);
    }
    for (int dof = 0; dof < DOFS; dof++) {
        const double most = variance_of(l, p->table[dof]);
        for (int row = dof + DOFS; row < LEADS * DOFS; row += DOFS) {
            MULTIPLY(p->table[row], p->transition, p->table[row - DOFS]);
            const double variance = variance_of(l, p->table[row]);
            if (variance > most) /* No sound forecast varies more than the force itself. */
                scale(p->table[row], sqrt(most / variance), MEMORY);
        }
    }
}

static void predict(predictor *p, double *forecast, const filter *f, const learner *l)
{
    if (l->refitted)
        tabulate(p, l);
    MULTIPLY(forecast, p->table, f->estimate + MECHANICAL);
}

#else /* the present alone */

static void predict(predictor *p, double *forecast, const filter *f, const learner *l)
{
    (void)p, (void)l;
    copy(forecast, f->estimate + ESTIMATES, DOFS);
}

#endif
