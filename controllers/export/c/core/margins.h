/* How far inside its stroke and speed limits the plan keeps, from the errors that its predictions have had.
 * One row is watched for each limit, in units of that limit. Leads count from one sample ahead. */

typedef struct {
    double predicted[MARGIN_LEADS][SOME(WATCHED)][MARGIN_LEADS]; /* by each past plan, with no more force */
    double sent[PTOS][MARGIN_LEADS];                             /* newest first */
    double squares[SOME(WATCHED)][MARGIN_LEADS], weights[SOME(WATCHED)]; /* fading sums */
    int turn, known;
} margins;

/* Errors count most near a limit. */
static void score_predictions(margins *m, int place, double now)
{
    const double weight = lesser(now * now, 1.0), kept = 1.0 - weight * (1.0 - MARGIN_FORGETTING);
    double forced = 0.0;
    m->weights[place] = kept * m->weights[place] + weight;
    for (int lead = 0; lead < MARGIN_LEADS; lead++) {
        for (int pto = 0; pto < PTOS; pto++)
            forced += RESPONSE[place][pto][lead] * m->sent[pto][lead];
        const int then = (m->turn + MARGIN_LEADS - lead) % MARGIN_LEADS;
        const double error = now - forced - m->predicted[then][place][lead];
        m->squares[place][lead] = kept * m->squares[place][lead] + weight * error * error;
    }
}

static void draw_in(margins *m, solver *s)
{
    double sizes[SOME(WATCHED)][MARGIN_LEADS];
    for (int place = 0; place < WATCHED; place++) {
        const double now = dot(PRESENT[place], s->parameters, LENGTH(PRESENT[0]));
        if (m->known == MARGIN_LEADS && isfinite(now))
            score_predictions(m, place, now);
        /* The filter's own figure counts as so many samples, and the estimate's error cannot be seen. */
        const double samples = EXPECTED_SAMPLES + m->weights[place];
        double size = 0.0;
        for (int lead = 0; lead < MARGIN_LEADS; lead++) {
            const double seen =
                (EXPECTED_SAMPLES * EXPECTED_SQUARE[place][lead] + m->squares[place][lead]) / samples;
            size = greater(size, DEVIATIONS * sqrt(UNSEEN_SQUARE[place] + seen) - RELIEF[place][lead]);
            sizes[place][lead] = size;
        }
    }
    for (int i = 0; i < SOFT_ROWS; i++) {
        const int row = SOFT[i][0];
        const double size = lesser(sizes[SOFT[i][1]][SOFT[i][2]], WIDEST_MARGIN * (UPPER[row] - LOWER[row]));
        s->lower[row] = LOWER[row] + size;
        s->upper[row] = UPPER[row] - size;
    }
}

static void note_plan(margins *m, const double *values)
{
    m->turn = (m->turn + 1) % MARGIN_LEADS;
    m->known = fewer(m->known + 1, MARGIN_LEADS);
    for (int place = 0; place < WATCHED; place++)
        for (int lead = 0; lead < MARGIN_LEADS; lead++) {
            double unforced = values[lead * STAGE_ROWS + WATCHED_ROW[place]];
            for (int pto = 0; pto < PTOS; pto++)
                for (int stage = 0; stage <= lead; stage++)
                    unforced -= RESPONSE[place][pto][lead - stage] * values[stage * STAGE_ROWS + pto];
            m->predicted[m->turn][place][lead] = unforced;
        }
    for (int pto = 0; pto < PTOS; pto++) {
        memmove(m->sent[pto] + 1, m->sent[pto], (MARGIN_LEADS - 1) * sizeof(double));
        m->sent[pto][0] = values[pto];
    }
}
