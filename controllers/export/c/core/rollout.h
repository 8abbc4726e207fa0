/* The search's objective: the useful energy of a horizon under the automata, marked down past a limit. */

typedef struct {
    double state[STATES];
    automaton automata[PTOS];
    double waves[(HORIZON * SUBSTEPS + 1) * DOFS]; /* the force at each step */
    int samples;
    /* For each PTO, the SEARCHED times of its first crossing, then of its second; the last stand for the
     * rest. */
    int times[PTOS][VARIABLES];
} rollout;

static void reset_as_planned(automaton *a, const int *planned, int crossing)
{
    long long times[] = {TIMES[0], TIMES[1], TIMES[2]};
    for (int i = 0; i < SEARCHED; i++)
        times[SEARCHED_TIME[i]] = planned[fewer(crossing * SEARCHED, VARIABLES - SEARCHED) + i];
    reset(a, times);
}

/* Give the samples in order; the force is straight between them. */
static void set_wave_force(rollout *r, int sample, const double *force)
{
    double *at = r->waves + sample * SUBSTEPS * DOFS;
    copy(at, force, DOFS);
    for (int back = 1; back < SUBSTEPS && sample > 0; back++)
        for (int dof = 0; dof < DOFS; dof++)
            at[dof - back * DOFS] = force[dof] - (force[dof] - at[dof - SUBSTEPS * DOFS]) * back / SUBSTEPS;
}

/* How much further past its limits the motion is than `over`, as a fraction of them. */
static double further_out(const physics *p, double *over)
{
    double further = 0.0;
    for (int pto = 0; pto < PTOS; pto++) {
        const double stroke = along(pto, p->state), speed = along(pto, p->state + DOFS), before = over[pto];
        over[pto] = greater(greater(stroke - HIGHEST[pto], LOWEST[pto] - stroke), 0.0) / STROKE_SIZE[pto];
        over[pto] += greater(fabs(speed) / FASTEST[pto] - 1.0, 0.0);
        further += greater(over[pto] - before, 0.0);
    }
    return further;
}

static double roll_out(const rollout *r)
{
    physics p;
    automaton automata[PTOS];
    double damping[PTOS], over[PTOS] = {0.0}, energy = 0.0, excess = 0.0;
    int brake[PTOS], crossings[PTOS] = {0};
    memset(&p, 0, sizeof p);
    memcpy(automata, r->automata, sizeof automata);
    copy(p.state, r->state, STATES);
    p.mode = NO_MODE;
    further_out(&p, over);
    for (int sample = 0; sample < r->samples; sample++) {
        for (int pto = 0; pto < PTOS; pto++) {
            if (crossed(&automata[pto], pto, p.axes[pto].at_rest ? 0.0 : along(pto, p.state + DOFS)))
                reset_as_planned(&automata[pto], r->times[pto], crossings[pto]++);
            tick(&automata[pto], pto, &damping[pto], &brake[pto]);
        }
        apply_command(&p, damping, brake);
        for (int step = 0; step < SUBSTEPS; step++) {
            const double *wave = r->waves + (sample * SUBSTEPS + step) * DOFS;
            advance(&p, wave, wave + DOFS);
            for (int pto = 0; pto < PTOS; pto++) {
                axis *a = &p.axes[pto];
                energy +=
                    STEP * (EFFICIENCY[pto] * a->power - COPPER_LOSS[pto] * a->first_force * a->first_force);
                if (step == 0)
                    a->sampled_force = DRIVEN[pto] ? a->first_command : a->first_force;
            }
        }
        excess += further_out(&p, over);
    }
    return energy > 0.0 ? energy / (1.0 + TARIFF * excess) : energy * (1.0 + TARIFF * excess);
}
