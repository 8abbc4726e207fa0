/* Feng and Kerrigan's receding-horizon loop: a quantised coordinate search of the times at each crossing. */

typedef struct {
    double state[STATES], wave[DOFS];
    automaton automata[PTOS];
} moment;

typedef struct {
    moment history[HISTORY]; /* a ring; with a forecast it holds the present alone */
    int newest, known;
    rollout rollout;
    int common[PTOS][SEARCHED];    /* the best times to use at every crossing alike */
    int separate[PTOS][VARIABLES]; /* the best for each crossing to come */
    int tried[EVALUATIONS_A_VARIABLE * VARIABLES][VARIABLES], evaluations;
    double energies[EVALUATIONS_A_VARIABLE * VARIABLES];
} search;

static void remember(search *s, const automaton *automata, const observer *o)
{
    s->newest = (s->newest + 1) % HISTORY;
    s->known = fewer(s->known + 1, HISTORY);
    copy(s->history[s->newest].state, o->state, STATES);
    copy(s->history[s->newest].wave, o->forecast, DOFS);
    memcpy(s->history[s->newest].automata, automata, sizeof s->history[0].automata);
}

/* The roll-out runs from now on, or from a horizon ago up to now. */
static void pose_rollout(search *s, const observer *o)
{
    rollout *r = &s->rollout;
    const int first = s->newest + HISTORY + 1 - s->known;
    copy(r->state, s->history[first % HISTORY].state, STATES);
    memcpy(r->automata, s->history[first % HISTORY].automata, sizeof r->automata);
    r->samples = HISTORY > 1 ? s->known - 1 : HORIZON;
    for (int row = 0; row <= r->samples; row++)
        set_wave_force(r, row,
                       HISTORY > 1 ? s->history[(first + row) % HISTORY].wave : o->forecast + row * DOFS);
}

/* By more than rounding could. */
static int exceeds(double energy, double best) { return energy - best > ROUNDING * fabs(energy); }

/* The last times of `point` serve for any crossings that it lacks. */
static void spread(int *times, const int *point, int size)
{
    for (int i = 0; i < VARIABLES; i++)
        times[i] = i < size ? point[i] : times[more(i - SEARCHED, 0)];
}

static double energy_of(search *s, int pto, const int *point, int size)
{
    spread(s->rollout.times[pto], point, size);
    return roll_out(&s->rollout);
}

/* No point is evaluated twice. A full table ends the search, which bounds its time. */
static double evaluate(search *s, int pto, const int *point, int size)
{
    for (int row = 0; row < s->evaluations; row++)
        if (memcmp(s->tried[row], point, size * sizeof(int)) == 0)
            return s->energies[row];
    if (s->evaluations == EVALUATIONS_A_VARIABLE * size)
        return -INFINITY;
    memcpy(s->tried[s->evaluations], point, size * sizeof(int));
    return s->energies[s->evaluations++] = energy_of(s, pto, point, size);
}

/* Moves `point` to a local maximum, and gives the energy there. */
static double climb(search *s, int pto, int *point, int size)
{
    s->evaluations = 0;
    double best = evaluate(s, pto, point, size);
    for (int step = FIRST_STEP; step >= 1;) {
        const double before = best;
        for (int i = 0; i < size; i++) {
            const int centre = point[i];
            int chosen = centre;
            for (int side = 1; side >= -1; side -= 2) {
                point[i] = centre + side * step;
                const double energy =
                    0 <= point[i] && point[i] <= LONGEST_TIME ? evaluate(s, pto, point, size) : best;
                if (exceeds(energy, best)) {
                    best = energy;
                    chosen = point[i];
                }
            }
            point[i] = chosen;
        }
        step = best > before ? (3 * step + 1) / 2 : step / 2;
    }
    return best;
}

static void choose_times(search *s, automaton *automata, const observer *o, int pto)
{
    automaton *a = &automata[pto];
    int *common = s->common[pto], *best = s->separate[pto], *planned = s->rollout.times[pto];
    pose_rollout(s, o);
    for (int i = 0; i < SEARCHED; i++) { /* Cut the warm start back from where a local search would stay. */
        const long long most = SEARCHED_TIME[i] == HOLD_TIME ? HALF_WAVE : a->clock - a->latched_until;
        common[i] = most < common[i] ? (int)most : common[i];
    }
    const double energy = climb(s, pto, common, SEARCHED);
    if (VARIABLES == SEARCHED || !exceeds(energy_of(s, pto, best, VARIABLES), energy))
        spread(best, common, SEARCHED);
    if (VARIABLES > SEARCHED)
        climb(s, pto, best, VARIABLES);
    spread(planned, best, VARIABLES);
    reset_as_planned(a, planned, 0);
    /* What was planned for the next crossing now comes first. */
    for (int i = 0; i < VARIABLES - SEARCHED; i++)
        best[i] = planned[i] = best[i + SEARCHED];
}
